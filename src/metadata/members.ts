// The registered members of a provider's metadata, each with its type, its default and its name in `endpoints`. The
// public types derive from this table, and each comment is what an editor shows for that member.
import { flag, keys, link, list, text, url } from './member-kinds.js';

const listOr = (...fallback: string[]) => ({ kind: 'list', fallback }) as const;
const endpoint = <Name extends string>(name: Name) => ({ kind: 'url', endpoint: name }) as const;
/** An endpoint that the browser visits, so its mutual TLS alias does not apply (RFC 8705 §5). */
const page = <Name extends string>(name: Name) => ({ kind: 'url', endpoint: name, browser: true }) as const;

export const MEMBERS = {
  /** Where the browser is sent to sign in (OIDC Discovery §3). */
  authorization_endpoint: page('authorization'),
  /** Where codes and refresh tokens are exchanged for tokens (OIDC Discovery §3). */
  token_endpoint: endpoint('token'),
  /** Returns claims about the signed-in user (OIDC Discovery §3). */
  userinfo_endpoint: endpoint('userinfo'),
  /** The provider's public keys, as a JWK Set (OIDC Discovery §3). */
  jwks_uri: endpoint('jwks'),
  /** Where clients register themselves (OIDC Discovery §3). */
  registration_endpoint: endpoint('registration'),
  /** Where tokens are revoked (RFC 8414 §2). */
  revocation_endpoint: endpoint('revocation'),
  /** Tells whether a token is active (RFC 8414 §2). */
  introspection_endpoint: endpoint('introspection'),
  /** Where the browser is sent to sign out (RP-Initiated Logout §2.1). */
  end_session_endpoint: page('endSession'),
  /** The iframe that reports session changes (Session Management §3.3). */
  check_session_iframe: page('checkSession'),
  /** Starts the device flow (RFC 8628 §4). */
  device_authorization_endpoint: endpoint('deviceAuthorization'),
  /** Takes an authorization request ahead of the redirect (RFC 9126 §5). */
  pushed_authorization_request_endpoint: endpoint('pushedAuthorizationRequest'),
  /** Starts a sign-in on the user's own device (CIBA §4). */
  backchannel_authentication_endpoint: endpoint('backchannelAuthentication'),
  /** Endpoints to use instead under mutual TLS, by member name (RFC 8705 §5). */
  mtls_endpoint_aliases: { kind: 'aliases' } as const,

  /**
   * Scopes that clients may ask for. The list may be partial (OIDC Discovery §3). Like every list here it is frozen, so
   * `push` throws.
   */
  scopes_supported: list,
  /** Accepted `response_type` values, each a set of words (OIDC Discovery §3). */
  response_types_supported: list,
  /** Accepted `response_mode` values. Absent means `query` and `fragment` (OIDC Discovery §3). */
  response_modes_supported: listOr('query', 'fragment'),
  /** Accepted grants. Absent means `authorization_code` and `implicit` (OIDC Discovery §3). */
  grant_types_supported: listOr('authorization_code', 'implicit'),
  /** Accepted PKCE methods. Its absence should mean no PKCE, but some providers just omit it (RFC 8414 §2). */
  code_challenge_methods_supported: list,
  /** Accepted `prompt` values (Initiating User Registration via OpenID Connect). */
  prompt_values_supported: list,
  /** Accepted `display` values (OIDC Discovery §3). */
  display_values_supported: list,
  /** Authentication context classes that the provider can assert (OIDC Discovery §3). */
  acr_values_supported: list,
  /** Kinds of subject identifier, such as `public` and `pairwise` (OIDC Discovery §3). */
  subject_types_supported: list,
  /** Languages of the sign-in pages, as BCP 47 tags (OIDC Discovery §3). */
  ui_locales_supported: list,
  /** Accepted types of `authorization_details` (RFC 9396 §10). */
  authorization_details_types_supported: list,
  /** Whether authorization responses carry `iss`. Absent means false (RFC 9207 §3). */
  authorization_response_iss_parameter_supported: flag,
  /** Whether a client ID may be the URL of its metadata. Absent means false (draft-ietf-oauth-client-id-metadata-document). */
  client_id_metadata_document_supported: flag,
  /** Whether authorization requests must be pushed. Absent means false (RFC 9126 §5). */
  require_pushed_authorization_requests: flag,

  /** Claims that the provider may supply. The list may be partial (OIDC Discovery §3). */
  claims_supported: list,
  /** How claims can be delivered. Absent means `normal` (OIDC Discovery §3). */
  claim_types_supported: listOr('normal'),
  /** Languages of claim values, as BCP 47 tags (OIDC Discovery §3). */
  claims_locales_supported: list,
  /** Whether the `claims` parameter is understood. Absent means false (OIDC Discovery §3). */
  claims_parameter_supported: flag,

  /** Client authentication at the token endpoint. Absent means `client_secret_basic` (OIDC Discovery §3). */
  token_endpoint_auth_methods_supported: listOr('client_secret_basic'),
  /** Algorithms for client assertions at the token endpoint (OIDC Discovery §3). */
  token_endpoint_auth_signing_alg_values_supported: list,
  /** Client authentication for revocation. Absent means `client_secret_basic` (RFC 8414 §2). */
  revocation_endpoint_auth_methods_supported: listOr('client_secret_basic'),
  /** Algorithms for client assertions at the revocation endpoint (RFC 8414 §2). */
  revocation_endpoint_auth_signing_alg_values_supported: list,
  /** Client authentication for introspection. The spec gives no default (RFC 8414 §2). */
  introspection_endpoint_auth_methods_supported: list,
  /** Algorithms for client assertions at the introspection endpoint (RFC 8414 §2). */
  introspection_endpoint_auth_signing_alg_values_supported: list,
  /** Gives a challenge for a client attestation's proof (draft-ietf-oauth-attestation-based-client-auth). */
  challenge_endpoint: url,
  /** Algorithms accepted for client attestations (draft-ietf-oauth-attestation-based-client-auth). */
  client_attestation_signing_alg_values_supported: list,
  /** Algorithms accepted for a client attestation's proof (draft-ietf-oauth-attestation-based-client-auth). */
  client_attestation_pop_signing_alg_values_supported: list,
  /** Accepted kinds of proof for a client attestation (draft-ietf-oauth-attestation-based-client-auth). */
  client_attestation_pop_methods_supported: list,
  /** Whether access tokens can be bound to a client certificate. Absent means false (RFC 8705 §3.3). */
  tls_client_certificate_bound_access_tokens: flag,
  /** Algorithms accepted for DPoP proofs (RFC 9449 §5.1). */
  dpop_signing_alg_values_supported: list,

  /** Algorithms that sign ID Tokens (OIDC Discovery §3). */
  id_token_signing_alg_values_supported: list,
  /** Key management algorithms for encrypted ID Tokens (OIDC Discovery §3). */
  id_token_encryption_alg_values_supported: list,
  /** Content ciphers for encrypted ID Tokens (OIDC Discovery §3). */
  id_token_encryption_enc_values_supported: list,
  /** Algorithms that sign UserInfo responses (OIDC Discovery §3). */
  userinfo_signing_alg_values_supported: list,
  /** Key management algorithms for encrypted UserInfo responses (OIDC Discovery §3). */
  userinfo_encryption_alg_values_supported: list,
  /** Content ciphers for encrypted UserInfo responses (OIDC Discovery §3). */
  userinfo_encryption_enc_values_supported: list,
  /** Algorithms that sign authorization responses (JARM). */
  authorization_signing_alg_values_supported: list,
  /** Key management algorithms for encrypted authorization responses (JARM). */
  authorization_encryption_alg_values_supported: list,
  /** Content ciphers for encrypted authorization responses (JARM). */
  authorization_encryption_enc_values_supported: list,
  /** Algorithms that sign introspection responses (RFC 9701 §7). */
  introspection_signing_alg_values_supported: list,
  /** Key management algorithms for encrypted introspection responses (RFC 9701 §7). */
  introspection_encryption_alg_values_supported: list,
  /** Content ciphers for encrypted introspection responses (RFC 9701 §7). */
  introspection_encryption_enc_values_supported: list,
  /** Algorithms that sign NFV access tokens (ETSI GS NFV-SEC 022). */
  nfv_token_signing_alg_values_supported: list,
  /** Key management algorithms for encrypted NFV access tokens (ETSI GS NFV-SEC 022). */
  nfv_token_encryption_alg_values_supported: list,
  /** Content ciphers for encrypted NFV access tokens (ETSI GS NFV-SEC 022). */
  nfv_token_encryption_enc_values_supported: list,

  /** Whether the `request` parameter is understood. Absent means false (OIDC Discovery §3). */
  request_parameter_supported: flag,
  /** Whether the `request_uri` parameter is understood. Absent means true (OIDC Discovery §3). */
  request_uri_parameter_supported: { kind: 'flag', fallback: true } as const,
  /** Whether each `request_uri` must be registered first. Absent means false (OIDC Discovery §3). */
  require_request_uri_registration: flag,
  /** Whether authorization requests must be signed. Absent means false (RFC 9101 §10.5). */
  require_signed_request_object: flag,
  /** Algorithms accepted for signed request objects (OIDC Discovery §3). */
  request_object_signing_alg_values_supported: list,
  /** Key management algorithms accepted for encrypted request objects (OIDC Discovery §3). */
  request_object_encryption_alg_values_supported: list,
  /** Content ciphers accepted for encrypted request objects (OIDC Discovery §3). */
  request_object_encryption_enc_values_supported: list,

  /** Whether logout reaches clients through the browser. Absent means false (Front-Channel Logout §3). */
  frontchannel_logout_supported: flag,
  /** Whether front-channel logout passes `iss` and `sid`. Absent means false (Front-Channel Logout §3). */
  frontchannel_logout_session_supported: flag,
  /** Whether logout tokens are posted to clients. Absent means false (Back-Channel Logout §2). */
  backchannel_logout_supported: flag,
  /** Whether logout tokens carry `sid`. Absent means false (Back-Channel Logout §2). */
  backchannel_logout_session_supported: flag,
  /** How CIBA tokens are delivered: `poll`, `ping` or `push` (CIBA §4). */
  backchannel_token_delivery_modes_supported: list,
  /** Algorithms for signed CIBA requests. If it is absent, the provider accepts none (CIBA §4). */
  backchannel_authentication_request_signing_alg_values_supported: list,
  /** Whether CIBA's `user_code` is understood. Absent means false (CIBA §4). */
  backchannel_user_code_parameter_supported: flag,

  /** The metadata as a signed JWT. It is passed on, neither verified nor applied (RFC 8414 §2.1). */
  signed_metadata: text,
  /** Identifiers of resources that take this server's tokens. The list may be partial (RFC 9728 §4). */
  protected_resources: list,
  /** Lists the server's token status lists (draft-ietf-oauth-status-list §9). */
  status_list_aggregation_endpoint: url,
  /** Token types that identity chaining may request (draft-ietf-oauth-identity-chaining §3). */
  identity_chaining_requested_token_types_supported: list,
  /** Accepted profiles of authorization grants, such as ID-JAG (draft-ietf-oauth-identity-assertion-authz-grant). */
  authorization_grant_profiles_supported: list,
  /** Documentation for developers (OIDC Discovery §3). */
  service_documentation: link,
  /** The provider's rules on how clients may use its data (OIDC Discovery §3). */
  op_policy_uri: link,
  /** The provider's terms of service (OIDC Discovery §3). */
  op_tos_uri: link,

  /** Kinds of federation registration: `automatic` or `explicit` (OpenID Federation §5.1.3). */
  client_registration_types_supported: list,
  /** Where explicit federation registration happens (OpenID Federation §5.1.3). */
  federation_registration_endpoint: url,
  /** The provider's keys as a signed JWT (OpenID Federation §5.2.1). */
  signed_jwks_uri: url,
  /** The provider's keys, inline (OpenID Federation §5.2.1). */
  jwks: keys,
  /** The organisation that runs the provider (OpenID Federation §5.2.2). */
  organization_name: text,
  /** The provider's name, for showing to users (OpenID Federation §5.2.2). */
  display_name: text,
  /** A short description, for showing to users (OpenID Federation §5.2.2). */
  description: text,
  /** Search words for the provider (OpenID Federation §5.2.2). */
  keywords: list,
  /** How to reach the people responsible (OpenID Federation §5.2.2). */
  contacts: list,
  /** The provider's logo (OpenID Federation §5.2.2). */
  logo_uri: link,
  /** A page with more about the provider (OpenID Federation §5.2.2). */
  information_uri: link,
  /** The organisation's home page (OpenID Federation §5.2.2). */
  organization_uri: link,
};
