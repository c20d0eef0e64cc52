// The option `fallback`. MCP's revision of 2025-03-26 takes a server's origin as its authorization server, and the
// MCP SDKs still do so for any server that lists none.

import { deepFreeze } from '../common/json.js';
import { quote } from '../common/text.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { asWarning, type Flaw } from '../errors/flaws.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import { applyOverrides, validateMetadata } from '../metadata/validate.js';
import { saysUnpublished } from './target.js';
import { listsNoServer, type ResourceDocument } from './validate.js';

const assumed = (url: string, what: string): Flaw => ({
  code: 'not_published',
  clause: `${quote(url)} publishes no metadata, so ${what}`,
});

export function assumedResource(resource: string): ResourceDocument {
  const servers = [new URL(resource).origin];
  const warnings = [asWarning(assumed(resource, 'its origin is taken as its authorization server'))];
  const metadata = { resource, authorization_servers: servers };
  const resolved = deepFreeze({
    resource,
    authorizationServers: servers,
    scopes: [],
    metadata,
    published: false,
    warnings,
  });
  return { resolved, warnings, unusable: undefined, isServerAssumed: true };
}

/** Kept so that repeated calls get the same result object. */
const completed = new WeakMap<ResourceDocument, ResourceDocument>();

/** If a published document lists no authorization server, gives a copy whose result lists the resource's origin. */
export function withAssumedServer(document: ResourceDocument, url: string): ResourceDocument {
  if (!listsNoServer(document)) return document;
  const known = completed.get(document);
  if (known) return known;
  const clause = `${quote(url)} lists no authorization server, so its origin is taken as one`;
  const warnings = [...document.warnings, asWarning({ code: 'not_published', clause })];
  const resolved = deepFreeze({
    ...document.resolved,
    authorizationServers: [new URL(url).origin],
    warnings,
  });
  const copy = { ...document, resolved, warnings, isServerAssumed: true };
  completed.set(document, copy);
  return copy;
}

/** If `error` shows that the origin publishes no metadata, assumes MCP's default endpoints. Otherwise rethrows it. */
export function assumedProvider(error: unknown, { issuer, overrides, zone }: ProviderLookup) {
  // If the answer names an issuer, even a wrong one, then the origin does publish metadata.
  const namesIssuer = ({ actualIssuer, issues }: DiscoveryError) =>
    actualIssuer !== undefined || issues?.every(({ member }) => member !== 'issuer');
  if (!(error instanceof DiscoveryError) || !saysUnpublished(error) || namesIssuer(error)) throw error;
  const document = {
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
    registration_endpoint: `${issuer}/register`,
    response_types_supported: ['code'],
    code_challenge_methods_supported: ['S256'],
  };
  const flaws = [assumed(issuer, 'it is taken to have the default endpoints')];
  return validateMetadata(applyOverrides(document, overrides), {
    profile: 'oauth',
    strict: zone.settings.strict,
    policy: zone.policy,
    flaws,
  });
}
