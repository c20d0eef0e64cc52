import type { JsonObject } from '../common/json.js';
import { type Advice, option, say } from '../errors/advice.js';
import { ENDPOINT_MEMBERS, type EndpointName, type MemberName } from './schema.js';

interface ProfileRules {
  /** Endpoints that are always there, and so typed `string`. */
  readonly required: readonly EndpointName[];
  /** Other members that the profile's spec requires. Their absence is tolerated. */
  readonly expected: readonly MemberName[];
}

export const PROFILES = {
  oidc: {
    required: ['authorization', 'jwks'],
    expected: [
      'response_types_supported',
      'subject_types_supported',
      'id_token_signing_alg_values_supported',
    ],
  },
  workload: { required: ['jwks'], expected: [] },
  oauth: { required: [], expected: ['response_types_supported'] },
} as const satisfies Record<string, ProfileRules>;

/**
 * The kind of server that you expect. `oidc` is an OpenID Provider, `workload` is an issuer of tokens that has no
 * login, and `oauth` is a plain OAuth server (RFC 8414).
 * @example await discover('https://token.actions.githubusercontent.com', { profile: 'workload' });
 */
export type Profile = keyof typeof PROFILES;

export type RequiredEndpoint<P extends Profile> = (typeof PROFILES)[P]['required'][number];

/** The endpoint members whose absence makes the document useless under the profile. */
export function missingEndpoints(metadata: JsonObject, profile: Profile): string[] {
  const absent = (...names: EndpointName[]) =>
    names.map((name) => ENDPOINT_MEMBERS.get(name) ?? name).filter((member) => !(member in metadata));

  if (profile === 'oauth') {
    const missing = absent('authorization', 'token');
    return missing.length === 2 ? missing : [];
  }
  const missing = absent(...PROFILES[profile].required);
  return profile === 'oidc' && !isImplicitOnly(metadata) ? [...missing, ...absent('token')] : missing;
}

/** The members that the profile's spec requires, and whose absence is tolerated. */
export function expectedMembers(
  { response_types_supported: types }: JsonObject,
  profile: Profile,
): readonly string[] {
  const { expected } = PROFILES[profile];
  // RFC 8414 §2 requires a token endpoint unless the server has only the implicit flow.
  const issuesCodes =
    profile === 'oauth' && Array.isArray(types) && types.some((type) => words(String(type)).includes('code'));
  return issuesCodes ? [...expected, 'token_endpoint'] : expected;
}

function isImplicitOnly({ response_types_supported: types }: JsonObject): boolean {
  if (!Array.isArray(types) || types.length === 0) return false;
  return types.every((type) => words(String(type)).every((word) => /^(id_token|token|none)$/.test(word)));
}

/** A response type is a set of words (RFC 6749 §3.1.1). */
export function words(responseType: string): string[] {
  return [...new Set(responseType.trim().split(/\s+/))].sort();
}

const MEANT_FOR = {
  oidc: 'an OpenID Provider',
  workload: 'an issuer that only signs tokens',
  oauth: 'a plain OAuth server',
};

export function profileHint(profile: Profile): Advice {
  return say`For ${MEANT_FOR[profile]}, pass ${option('profile', profile)}.`;
}
