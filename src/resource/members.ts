// The registered members of a resource's metadata. The public type derives from this table.
import type { JsonValue } from '../common/json.js';
import {
  flag,
  keys,
  link,
  list,
  type MemberRules,
  type MembersOf,
  text,
  url,
} from '../metadata/member-kinds.js';

const MEMBERS = {
  /** The issuers whose tokens it takes; the list may be partial (RFC 9728 §2). */
  authorization_servers: list,
  /** The resource's own public keys (RFC 9728 §2). */
  jwks_uri: url,
  /** Scopes that clients may ask for; the list may be partial (RFC 9728 §2). */
  scopes_supported: list,
  /** Where a bearer token may go: `header`, `body` or `query` (RFC 9728 §2). */
  bearer_methods_supported: list,
  /** Algorithms that sign its responses (RFC 9728 §2). */
  resource_signing_alg_values_supported: list,
  /** Its name, for showing to users (RFC 9728 §2). */
  resource_name: text,
  /** Documentation for developers (RFC 9728 §2). */
  resource_documentation: link,
  /** Its rules on how clients may use its data (RFC 9728 §2). */
  resource_policy_uri: link,
  /** Its terms of service (RFC 9728 §2). */
  resource_tos_uri: link,
  /** Whether it takes tokens bound to a client certificate; false if absent (RFC 9728 §2). */
  tls_client_certificate_bound_access_tokens: flag,
  /** Accepted types of `authorization_details` (RFC 9728 §2). */
  authorization_details_types_supported: list,
  /** Algorithms accepted for DPoP proofs (RFC 9728 §2). */
  dpop_signing_alg_values_supported: list,
  /** Whether it takes only DPoP-bound tokens; false if absent (RFC 9728 §2). */
  dpop_bound_access_tokens_required: flag,
  /** The metadata as a signed JWT. It is passed on, neither verified nor applied (RFC 9728 §2.2). */
  signed_metadata: text,
  /** Its keys as a signed JWT (OpenID Federation §5.2.1). */
  signed_jwks_uri: url,
  /** Its keys, inline (OpenID Federation §5.2.1). */
  jwks: keys,
  /** The organisation that runs it (OpenID Federation §5.2.2). */
  organization_name: text,
  /** A short description, for showing to users (OpenID Federation §5.2.2). */
  description: text,
  /** Search words for it (OpenID Federation §5.2.2). */
  keywords: list,
  /** How to reach the people responsible (OpenID Federation §5.2.2). */
  contacts: list,
  /** Its logo (OpenID Federation §5.2.2). */
  logo_uri: link,
  /** The organisation's home page (OpenID Federation §5.2.2). */
  organization_uri: link,
};

/**
 * A resource's validated document. Unknown members are kept, and no default is filled in.
 * @example const metadata: ResourceMetadata = (await resolveResource('https://api.example')).metadata;
 */
export interface ResourceMetadata extends MembersOf<typeof MEMBERS> {
  /** The resource's identifier (RFC 9728 §2). */
  readonly resource: string;
  readonly [member: string]: JsonValue | undefined;
}

export const RULES: MemberRules = new Map(Object.entries(MEMBERS));
/** For comparing two documents. The order of a list is ignored, except for the servers, of which we take the first. */
export const SET_RULES: MemberRules = new Map(
  [...RULES].filter(([member]) => member !== 'authorization_servers'),
);
