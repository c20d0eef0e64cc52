import { hasMethods } from '../common/guards.js';
import type { AnyIssuerKeyResolver } from '../keys/any-issuer.js';
import type { KeyResolver } from '../keys/resolver.js';
import { keptIssuers, keptKeyOptions } from './call-options.js';
import { DiscoveryClient } from './client.js';

const client = () => DiscoveryClient.default;

/**
 * Replaces the client that the top-level functions, the adapters and the checks use by default. Resolvers that you made
 * with the top-level functions switch to it too. With no argument, the default becomes a new client with an empty
 * cache.
 *
 * @throws TypeError if the argument is not a client
 * @example setDefaultClient(new DiscoveryClient({ proxy: 'env' }));
 */
export function setDefaultClient(client?: DiscoveryClient): void {
  // Not `instanceof`, since the client may come from another copy.
  if (client !== undefined && !hasMethods(client, 'discoverByResource'))
    throw new TypeError(
      'setDefaultClient takes a DiscoveryClient, or nothing. Pass options to new DiscoveryClient().',
    );
  DiscoveryClient.default = client;
}

/**
 * Fetches and validates the metadata of an issuer, or of a pasted well-known URL. If a customer or a user chose the
 * issuer, pass `untrusted: true`.
 *
 * Call it for each login. It sends no request while the cached metadata is fresh. If the provider forbids caching, as
 * Keycloak does, every call sends one until you set the client's `cache.minTtlMs`.
 *
 * `endpoints.token` may be undefined, because a provider that offers only the implicit flow needs no token endpoint.
 * `requireEndpoint('token')` returns a URL or throws.
 *
 * This is {@link DiscoveryClient.discover} on the default client.
 *
 * @throws DiscoveryError `invalid_issuer`, `issuer_mismatch`, `invalid_metadata`, or the code of a failed request, such
 * as `timeout` or `http_error`
 * @throws TypeError for a wrong or unknown option
 * @example const { endpoints } = await discover('https://accounts.google.com');
 */
export const discover: DiscoveryClient['discover'] = (issuer, options) => client().discover(issuer, options);

/**
 * Finds a user's provider from what they typed, such as `joe@example.com`. This is
 * {@link DiscoveryClient.discoverByIdentifier} on the default client.
 *
 * @throws DiscoveryError `invalid_identifier`, `issuer_not_found`, or any code of `discover`
 * @example const provider = await discoverByIdentifier('joe@example.com');
 */
export const discoverByIdentifier: DiscoveryClient['discoverByIdentifier'] = (identifier, options) =>
  client().discoverByIdentifier(identifier, options);

/**
 * Asks a user's domain for their issuer. Pass the result on with `untrusted: true`. This is
 * {@link DiscoveryClient.resolveIssuer} on the default client.
 *
 * @throws DiscoveryError `invalid_identifier`, `issuer_not_found`, or the code of a failed request
 * @example const issuer = await resolveIssuer('joe@example.com');
 */
export const resolveIssuer: DiscoveryClient['resolveIssuer'] = (identifier, options) =>
  client().resolveIssuer(identifier, options);

/**
 * Finds the provider of an API, such as an MCP server, from the API's URL. This is
 * {@link DiscoveryClient.discoverByResource} on the default client.
 *
 * @throws DiscoveryError `issuer_not_found`, or any code of `resolveResource` or `discover`
 * @example const { provider, scopes } = await discoverByResource('https://api.example/mcp');
 */
export const discoverByResource: DiscoveryClient['discoverByResource'] = (url, options) =>
  client().discoverByResource(url, options);

/**
 * Reads the metadata that an API publishes about itself. This is {@link DiscoveryClient.resolveResource} on the default
 * client.
 *
 * @throws DiscoveryError `invalid_resource`, `resource_not_found`, `resource_mismatch`, `invalid_metadata`, or the code
 * of a failed request
 * @example const { authorizationServers } = await resolveResource('https://api.example/mcp');
 */
export const resolveResource: DiscoveryClient['resolveResource'] = (url, options) =>
  client().resolveResource(url, options);

/**
 * Returns the provider's JWKS. To verify tokens, use `keysFor`. This is {@link DiscoveryClient.discoverKeys} on the
 * default client.
 *
 * @throws DiscoveryError with any code of `discover`
 * @example const { keys } = await discoverKeys(issuer);
 */
export const discoverKeys: DiscoveryClient['discoverKeys'] = (issuer, options) =>
  client().discoverKeys(issuer, options);

/**
 * Fetches the provider's JWKS now. This is {@link DiscoveryClient.refreshKeys} on the default client.
 *
 * @throws DiscoveryError with any code of `discover`
 * @example await refreshKeys(issuer); // at start-up, or from a webhook
 */
export const refreshKeys: DiscoveryClient['refreshKeys'] = (issuer, options) =>
  client().refreshKeys(issuer, options);

/**
 * Reports the metadata and keys that are cached for an issuer. This is {@link DiscoveryClient.status} on the default
 * client.
 *
 * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
 * @example const { state, failingSince } = status(issuer).keys;
 */
export const status: DiscoveryClient['status'] = (issuer, options) => client().status(issuer, options);

/**
 * Returns a function from a token's header to the provider's public key, for jose or an adapter. This is
 * {@link DiscoveryClient.keysFor} on whichever client is the default when a token arrives.
 *
 * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
 * @example await jwtVerify(token, keysFor(issuer), { issuer, audience });
 */
export const keysFor: DiscoveryClient['keysFor'] = (issuer, options) => {
  const kept = keptKeyOptions(options);
  const current = onDefaultClient((owner) => owner.keysFor(issuer, kept));
  // An awaited promise reaches the caller sooner than a returned one.
  const resolve: KeyResolver = async (header) => await current()(header);
  return Object.assign(resolve, {
    status: () => current().status(),
    refresh: async () => current().refresh(),
    invalidate: async () => current().invalidate(),
    ready: async () => current().ready(),
  });
};

/**
 * Like `keysFor`, for whichever of several admitted issuers a token names. This is {@link DiscoveryClient.keysForAny}
 * on whichever client is the default when a token arrives.
 *
 * @throws DiscoveryError as `keysFor` does, if a listed issuer is unusable
 * @example await jwtVerify(token, keysForAny(['https://a.example', 'https://b.example']), { audience });
 */
export const keysForAny: DiscoveryClient['keysForAny'] = (issuers, options) => {
  const kept = [keptIssuers(issuers), keptKeyOptions(options)] as const;
  const current = onDefaultClient((owner) => owner.keysForAny(...kept));
  const resolve: AnyIssuerKeyResolver = async (header, token) => await current()(header, token);
  return Object.assign(resolve, {
    status: (issuer: string) => current().status(issuer),
    refresh: async (issuer: string) => current().refresh(issuer),
    invalidate: async (issuer: string) => current().invalidate(issuer),
    ready: async (issuer: string) => current().ready(issuer),
  });
};

/** Makes a resolver now, and again whenever the default client has changed. */
function onDefaultClient<Resolver>(create: (owner: DiscoveryClient) => Resolver): () => Resolver {
  let owner = client();
  let resolver = create(owner);
  return () => {
    if (owner !== client()) [resolver, owner] = [create(client()), client()];
    return resolver;
  };
}
