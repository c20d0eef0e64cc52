// The types and look-up tables that derive from the member table.
import type { JsonValue } from '../common/json.js';
import type { MembersOf, ValueOfKind } from './member-kinds.js';
import { MEMBERS } from './members.js';

type Members = typeof MEMBERS;
export type MemberName = keyof Members;

type RegisteredMembers = MembersOf<Members>;

/**
 * A provider's validated metadata. Unknown members are kept, and no default is filled in. Its arrays are frozen
 * although their type is `string[]`, so `push` compiles and then throws.
 * @example const { scopes_supported }: Metadata = provider.metadata;
 */
export interface Metadata extends RegisteredMembers {
  /** The provider's identifier, as it appears in the `iss` of its tokens (OIDC Discovery §3). */
  readonly issuer: string;
  readonly [member: string]: JsonValue | undefined;
}

/**
 * Members that replace or add to the published ones. `null` removes one. Providers may have members of their own, so
 * any name is allowed: a misspelt one compiles, and is kept without a warning.
 * @example const overrides: MetadataOverrides = { end_session_endpoint: `${issuer}/logout` };
 */
export type MetadataOverrides = {
  readonly [Name in keyof Members]?: Readonly<RegisteredMembers[Name]> | null | undefined;
} & { readonly issuer?: never; readonly [member: string]: unknown };

/**
 * A provider's metadata as your app supplies it: the endpoints, and any other member that you know. `issuer` may be
 * left out.
 * @example const metadata: SuppliedMetadata = { token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/keys` };
 */
export type SuppliedMetadata = {
  readonly [Name in keyof Members]?: Readonly<RegisteredMembers[Name]> | null | undefined;
} & { readonly issuer?: string | undefined; readonly [member: string]: unknown };

/**
 * A key of `provider.endpoints`.
 * @example const urlOf = (name: EndpointName) => provider.requireEndpoint(name);
 */
export type EndpointName = Extract<Members[MemberName], { endpoint: string }>['endpoint'];

type Capability<Kind> = {
  [Name in MemberName]: Name extends `${infer Stem}_supported`
    ? Members[Name]['kind'] extends Kind
      ? Stem
      : never
    : never;
}[MemberName];

/**
 * A `*_supported` member that holds a list, without the suffix.
 * @example const name: ListCapability = 'grant_types';
 */
export type ListCapability = Capability<'list'>;
/**
 * A `*_supported` member that holds a boolean, without the suffix.
 * @example const name: FlagCapability = 'backchannel_logout';
 */
export type FlagCapability = Capability<'flag'>;

export interface MemberRule {
  readonly kind: keyof ValueOfKind;
  readonly fallback?: boolean | readonly string[];
  readonly endpoint?: EndpointName;
  readonly browser?: boolean;
}

export const RULES: ReadonlyMap<string, MemberRule> = new Map(Object.entries(MEMBERS));

/** From an endpoint's short name to its member. */
export const ENDPOINT_MEMBERS: ReadonlyMap<string, string> = new Map(
  [...RULES].flatMap(([member, { endpoint }]) => (endpoint ? [[endpoint, member] as const] : [])),
);
