// `oidc-discovery-client/testing`: a provider in memory for an app's own tests. It uses no DNS and no socket.
export { createTestClient } from './client.js';
export type { InvalidTokens } from './invalid-tokens.js';
export { createTestProvider, type TestProvider, type TestProviderOptions } from './provider.js';
