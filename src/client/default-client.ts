import { DiscoveryClient } from './client.js';

let shared: DiscoveryClient | undefined;

function client(): DiscoveryClient {
  shared ??= new DiscoveryClient();
  return shared;
}

/** {@link DiscoveryClient.discover} on the one default client that the top-level functions share. */
export const discover: DiscoveryClient['discover'] = (issuer, options) => client().discover(issuer, options);

/** {@link DiscoveryClient.discoverByIdentifier} on the default client. */
export const discoverByIdentifier: DiscoveryClient['discoverByIdentifier'] = (identifier, options) =>
  client().discoverByIdentifier(identifier, options);

/** {@link DiscoveryClient.resolveIssuer} on the default client. */
export const resolveIssuer: DiscoveryClient['resolveIssuer'] = (identifier, options) =>
  client().resolveIssuer(identifier, options);
