// `oidc-discovery-client/check`: tests the things that logins need and that discovery does not look at.
export { type ConnectionOptions, type ConnectionResult, checkConnection } from './check-connection.js';
export { type CheckOptions, type CheckResult, checkProvider } from './check-provider.js';
export type { Finding, FindingCode, FindingWithCode } from './finding.js';
export type { ProviderSettings } from './settings.js';
