import { hasMethods } from '../common/guards.js';
import type { AnyIssuerKeyResolver } from '../keys/any-issuer.js';
import type { KeyResolver } from '../keys/resolver.js';
import { keptIssuers, keptKeyOptions } from './call-options.js';
import { DiscoveryClient } from './client.js';

const client = () => DiscoveryClient.default;

/**
 * Sets the client behind the top-level functions. With no argument, they get a fresh one.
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
 * {@link DiscoveryClient.discover} on the one default client that the top-level functions share.
 * @example const { endpoints } = await discover('https://accounts.google.com');
 */
export const discover: DiscoveryClient['discover'] = (issuer, options) => client().discover(issuer, options);

/**
 * {@link DiscoveryClient.discoverByIdentifier} on the default client.
 * @example const provider = await discoverByIdentifier('joe@example.com');
 */
export const discoverByIdentifier: DiscoveryClient['discoverByIdentifier'] = (identifier, options) =>
  client().discoverByIdentifier(identifier, options);

/**
 * {@link DiscoveryClient.resolveIssuer} on the default client.
 * @example const issuer = await resolveIssuer('joe@example.com');
 */
export const resolveIssuer: DiscoveryClient['resolveIssuer'] = (identifier, options) =>
  client().resolveIssuer(identifier, options);

/**
 * {@link DiscoveryClient.discoverByResource} on the default client.
 * @example const { provider, scopes } = await discoverByResource('https://api.example/mcp');
 */
export const discoverByResource: DiscoveryClient['discoverByResource'] = (url, options) =>
  client().discoverByResource(url, options);

/**
 * {@link DiscoveryClient.resolveResource} on the default client.
 * @example const { authorizationServers } = await resolveResource('https://api.example/mcp');
 */
export const resolveResource: DiscoveryClient['resolveResource'] = (url, options) =>
  client().resolveResource(url, options);

/**
 * {@link DiscoveryClient.discoverKeys} on the default client.
 * @example const { keys } = await discoverKeys(issuer);
 */
export const discoverKeys: DiscoveryClient['discoverKeys'] = (issuer, options) =>
  client().discoverKeys(issuer, options);

/**
 * {@link DiscoveryClient.refreshKeys} on the default client.
 * @example await refreshKeys(issuer); // at start-up, or from a webhook
 */
export const refreshKeys: DiscoveryClient['refreshKeys'] = (issuer, options) =>
  client().refreshKeys(issuer, options);

/**
 * {@link DiscoveryClient.status} on the default client.
 * @example const { state, failingSince } = status(issuer).keys;
 */
export const status: DiscoveryClient['status'] = (issuer, options) => client().status(issuer, options);

/**
 * {@link DiscoveryClient.keysFor} on whichever client is the default at each look-up.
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
 * {@link DiscoveryClient.keysForAny} on whichever client is the default at each look-up.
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
