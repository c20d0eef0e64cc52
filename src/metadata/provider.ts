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
 * Endpoint URLs exactly as published. Those that the profile requires are always there.
 * @example const { authorization, jwks }: Endpoints = provider.endpoints;
 */
export type Endpoints<P extends Profile = 'oidc'> = P extends Profile
  ? { readonly [Name in EndpointName]?: string } & { readonly [Name in RequiredEndpoint<P>]: string }
  : never;

/**
 * A validated provider. Deeply frozen, and the same object for as long as its document is unchanged.
 * @example const provider: Provider = await discover(issuer);
 */
export interface Provider<P extends Profile = 'oidc'> {
  /** The published issuer, byte for byte. Compare a token's `iss` with this. */
  readonly issuer: string;
  /** The document as plain JSON, ready for openid-client and oauth4webapi. */
  readonly metadata: Metadata;
  readonly endpoints: Endpoints<P>;
  /** Each thing that was tolerated, repaired or dropped. */
  readonly warnings: readonly DiscoveryWarning[];
  /**
   * An endpoint as a new `URL`. With `mtls`, its RFC 8705 alias if it has one.
   *
   * @throws DiscoveryError `endpoint_missing`
   * @example const url = provider.requireEndpoint('endSession');
   */
  requireEndpoint(name: EndpointName, options?: { readonly mtls?: boolean | undefined }): URL;
  /**
   * Whether the list `<name>_supported`, or the specs' default for it, holds the value.
   * @example provider.supports('code_challenge_methods', 'S256');
   */
  supports(name: ListCapability, value: string): boolean;
  /**
   * The flag `<name>_supported`, or the specs' default for it.
   * @example provider.supports('backchannel_logout');
   */
  supports(name: FlagCapability): boolean;
  /**
   * The issuer with Microsoft Entra's `{tenantid}` filled in; any other issuer as it is.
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
