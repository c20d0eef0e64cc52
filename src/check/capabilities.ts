// What the metadata alone says about whether a login can work. Nothing here sends a request.
import { printable } from '../common/text.js';
import type { Profile, Provider } from '../index.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';

const { note, failure } = outcomesOf('endpoints');

export function checkCapabilities(provider: Provider<Profile>, subject: Subject): FindingWithCode[] {
  const checks = [checkWarnings, checkCodeFlow, checkRequestForm, checkClientSecret, checkPkce];
  return checks.flatMap((check) => check(provider, subject));
}

function checkWarnings({ warnings }: Provider<Profile>, { voice }: Subject): FindingWithCode[] {
  return warnings.flatMap((warning) => {
    if (warning.code === 'member_dropped' && /_endpoint$|^check_session_iframe$/.test(warning.member ?? ''))
      return note(
        'endpoint_dropped',
        warning.message,
        'If the app needs that endpoint, have the provider publish a public https URL for it.',
      );
    // This machine can reach an internal name, so every probe passes. A user's browser cannot.
    const message = warning.code === 'internal_url' && warning.facts && voice.advice(warning.facts.wording);
    return message
      ? failure('internal_url', message, "Do that, or set the provider's public URL in its own settings.")
      : [];
  });
}

function checkCodeFlow(provider: Provider<Profile>, { profile, isForCodeLogin }: Subject): FindingWithCode[] {
  const { authorization, token } = provider.endpoints;
  if (profile === 'workload' || !authorization) return [];
  const { response_types_supported: responseTypes, grant_types_supported: grantTypes } = provider.metadata;
  const reason =
    (responseTypes && !provider.supports('response_types', 'code') && "its response types lack 'code'") ||
    (grantTypes?.includes('authorization_code') === false && "its grant types lack 'authorization_code'") ||
    (!token && 'it has no token endpoint');
  if (!reason) return [];
  return [
    (isForCodeLogin ? failure : note)(
      'no_code_flow',
      `The provider does not offer the authorization code flow, which most login libraries use: ${reason}.`,
      'Turn that flow on at the provider.',
    ),
  ];
}

/** RFC 9126 §5 and RFC 9101 §10.5. Such a provider refuses the plain redirect that login libraries make by default. */
function checkRequestForm({ metadata }: Provider<Profile>): FindingWithCode[] {
  const fix = 'Unless the app sends them, turn that requirement off at the provider.';
  return [
    metadata.require_pushed_authorization_requests
      ? note('par_required', 'The provider requires pushed authorization requests (PAR).', fix)
      : [],
    metadata.require_signed_request_object
      ? note('request_object_required', 'The provider requires signed authorization requests (JAR).', fix)
      : [],
  ].flat();
}

function checkClientSecret({ metadata }: Provider<Profile>, { isForCodeLogin }: Subject): FindingWithCode[] {
  // With no list, `client_secret_basic` is the default (OIDC Discovery §3).
  const methods = metadata.token_endpoint_auth_methods_supported ?? [];
  const takesSecret =
    methods.length === 0 || methods.some((method) => /^client_secret_(basic|post)$/.test(method));
  if (!isForCodeLogin || takesSecret) return [];
  return [
    note(
      'no_client_secret',
      `The provider takes no plain client secret: its token endpoint accepts only ${printable(methods.join(', '))}.`,
      'If you sign in with a client secret, turn client_secret_basic or client_secret_post on at the provider.',
    ),
  ];
}

/** Many providers accept S256 but list no method at all. So this reports only a list that lacks S256. */
function checkPkce({ metadata }: Provider<Profile>, { isForCodeLogin }: Subject): FindingWithCode[] {
  const methods = metadata.code_challenge_methods_supported ?? [];
  if (!isForCodeLogin || methods.length === 0 || methods.includes('S256')) return [];
  return [
    note(
      'no_pkce',
      `The provider lists only ${printable(methods.join(', '))} for PKCE, and login libraries send S256.`,
      'Turn PKCE with S256 on at the provider.',
    ),
  ];
}
