export const WELL_KNOWN = '/.well-known/openid-configuration';
export const OAUTH = '/.well-known/oauth-authorization-server';
export const RESOURCE = '/.well-known/oauth-protected-resource';
export const WEBFINGER = '/.well-known/webfinger';
export const ISSUER_REL = 'http://openid.net/specs/connect/1.0/issuer';

/** A document with no flaw. A member given as `undefined` is left out. */
export function metadataFor(issuer, members = {}) {
  const base = issuer.replace(/\/$/, '');
  const document = {
    issuer,
    authorization_endpoint: `${base}/authorize`,
    token_endpoint: `${base}/token`,
    jwks_uri: `${base}/jwks`,
    response_types_supported: ['code'],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: ['RS256'],
    ...members,
  };
  return Object.fromEntries(Object.entries(document).filter(([, value]) => value !== undefined));
}

export function jrdFor(href, members = {}) {
  return { subject: 'acct:joe@example.com', links: [{ rel: ISSUER_REL, href }], ...members };
}

export const ENDPOINT_MEMBERS = {
  authorization: 'authorization_endpoint',
  token: 'token_endpoint',
  userinfo: 'userinfo_endpoint',
  jwks: 'jwks_uri',
  registration: 'registration_endpoint',
  revocation: 'revocation_endpoint',
  introspection: 'introspection_endpoint',
  endSession: 'end_session_endpoint',
  checkSession: 'check_session_iframe',
  deviceAuthorization: 'device_authorization_endpoint',
  pushedAuthorizationRequest: 'pushed_authorization_request_endpoint',
  backchannelAuthentication: 'backchannel_authentication_endpoint',
};
