import { GUID } from '../common/issuers.js';
import { deepFreeze, isSameJson } from '../common/json.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { quote } from '../common/text.js';
import { inCode, option, say } from '../errors/advice.js';
import { createError } from '../errors/create.js';
import type { DiscoveryWarning } from '../errors/discovery-error.js';
import { type Profile, type RequiredEndpoint, words } from './profiles.js';
import {
  ENDPOINT_MEMBERS,
  type EndpointName,
  type FlagCapability,
  type ListCapability,
  type Metadata,
  RULES,
} from './schema.js';

/**
 * The URL of each endpoint, exactly as published. Those that the profile always requires have the type `string`, and
 * the others may be undefined.
 * @example const { authorization, jwks }: Endpoints = provider.endpoints;
 */
export type Endpoints<P extends Profile = 'oidc'> = P extends Profile
  ? { readonly [Name in EndpointName]?: string } & { readonly [Name in RequiredEndpoint<P>]: string }
  : never;

/**
 * A provider's validated metadata, with typed accessors. It is frozen all the way down, and stays the same object for
 * as long as the document does not change.
 * @example const provider: Provider = await discover(issuer);
 */
export interface Provider<P extends Profile = 'oidc'> {
  /** The issuer exactly as the provider publishes it. Compare a token's `iss` with this. */
  readonly issuer: string;
  /**
   * The whole document as plain JSON, which openid-client 6 and oauth4webapi take as it is. Its arrays are frozen
   * although their type is `string[]`, so `push` compiles and then throws. To change it, copy it with
   * `structuredClone`.
   */
  readonly metadata: Metadata;
  /**
   * The URL of each endpoint. Under the default profile, only `authorization` and `jwks` are always there. Even `token`
   * may be undefined, because a provider that offers only the implicit flow needs none. To get a URL or a clear error,
   * call `requireEndpoint`.
   */
  readonly endpoints: Endpoints<P>;
  /** The flaws in the metadata that were tolerated, repaired or dropped. */
  readonly warnings: readonly DiscoveryWarning[];
  /**
   * Returns an endpoint as a new `URL`. With `mtls: true`, it returns the endpoint's mutual TLS alias if there is one
   * (RFC 8705), except for pages that the browser visits.
   *
   * @throws DiscoveryError `endpoint_missing` if the provider lacks that endpoint
   * @example const url = provider.requireEndpoint('endSession');
   */
  requireEndpoint(name: EndpointName, options?: { readonly mtls?: boolean | undefined }): URL;
  /**
   * Tells whether the list `<name>_supported` holds the value. If the provider omits the list, the default from the
   * specs applies. `false` can mean that the provider did not say.
   *
   * @throws TypeError if the specs register no such list
   * @example provider.supports('code_challenge_methods', 'S256');
   */
  supports(name: ListCapability, value: string): boolean;
  /**
   * Reads the boolean `<name>_supported`. If the provider omits it, the default from the specs applies.
   *
   * @throws TypeError if the specs register no such boolean
   * @example provider.supports('backchannel_logout');
   */
  supports(name: FlagCapability): boolean;
  /**
   * Fills a token's `tid` claim into the placeholder `{tenantid}` of a Microsoft Entra issuer. An issuer without that
   * placeholder is returned as it is.
   *
   * @throws DiscoveryError `invalid_issuer` unless `tenantId` is a GUID
   * @example provider.issuerFor('11111111-2222-4333-8444-555555555555');
   */
  issuerFor(tenantId: string): string;
}

export function buildProvider(metadata: Metadata, warnings: DiscoveryWarning[]): Provider<Profile> {
  const endpoints: Record<string, string> = {};
  for (const [name, member] of ENDPOINT_MEMBERS) {
    const url = metadata[member];
    if (typeof url === 'string') endpoints[name] = url;
  }
  const provider: Provider<Profile> = {
    issuer: metadata.issuer,
    metadata,
    endpoints,
    warnings,
    requireEndpoint: (name, options) => requireEndpoint(provider, name, options),
    supports: (name: string, value?: string) => supports(metadata, name, value),
    issuerFor: (tenantId) => issuerFor(metadata.issuer, tenantId),
  };
  return deepFreeze(provider);
}

function requireEndpoint(
  provider: Provider<Profile>,
  name: EndpointName,
  options: { mtls?: unknown } = {},
): URL {
  const unknown = Object.keys(options).find((option) => option !== 'mtls');
  if (unknown) throw new TypeError(`Unknown option ${quote(unknown)}. The one option here is mtls.`);
  const member = ENDPOINT_MEMBERS.get(name);
  if (!member) {
    const hint = `Use one of: ${[...ENDPOINT_MEMBERS.keys()].join(', ')}.`;
    throw createError('endpoint_missing', `No endpoint is called ${quote(String(name))}.`, { hint });
  }
  const useAlias = options.mtls && !RULES.get(member)?.browser;
  const url = (useAlias && provider.metadata.mtls_endpoint_aliases?.[member]) || provider.endpoints[name];
  if (url) return new URL(url);

  const dropped = provider.warnings.find((warning) => warning.member === member);
  const problem = `${quote(provider.issuer)} has no ${name} endpoint: ${dropped?.message ?? `it publishes no ${member}.`}`;
  const hint = say`If the provider has one, supply ${member} with ${option('overrides')}${inCode`, an option of \`discover\``}.`;
  throw createError('endpoint_missing', problem, { hint });
}

function supports(metadata: Metadata, name: string, value: string | undefined): boolean {
  const member = `${name}_supported`;
  const rule = RULES.get(member);
  if (!rule)
    throw new TypeError(
      `supports: ${quote(member)} is not a registered member. Leave the suffix out, or read it from metadata.`,
    );
  const stated = metadata[member] ?? rule.fallback;

  if (rule.kind === 'flag') {
    if (value !== undefined) throw new TypeError(`supports: ${name} is a flag and takes no value.`);
    return stated === true;
  }
  if (typeof value !== 'string')
    throw new TypeError(`supports: ${name} is a list; pass the value to look for.`);
  if (!Array.isArray(stated)) return false;
  if (name !== 'response_types') return stated.includes(value);
  return stated.some((type) => isSameJson(words(String(type)), words(value)));
}

function issuerFor(issuer: string, tenantId: unknown): string {
  if (typeof tenantId === 'string' && GUID.exec(tenantId)?.[0] === tenantId) {
    return issuer.replaceAll(TENANT_TEMPLATE, tenantId);
  }
  throw createError('invalid_issuer', `The tenant ID ${quote(String(tenantId))} is not a GUID.`, {
    hint: "Pass the token's tid claim, and refuse a token that has none.",
  });
}
