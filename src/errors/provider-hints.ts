// What we know of particular providers, from a pattern to a hint. It never changes a result.
// The hints are plain words without option names, so that a customer can be shown them too.
import { quote } from '../common/text.js';
import { MAX_INPUT_LENGTH, parseUrl } from '../common/url.js';

/**
 * - `malformed`: the text is no issuer. `no_metadata`: it has no document. `pem_keys`: a JWKS URL serves PEM.
 * - `other_host`: the issuer is one of two that differ only in their host.
 */
type Occasion = 'malformed' | 'no_metadata' | 'pem_keys' | 'other_host' | TokenOccasion;
type TokenOccasion = 'wrong_issuer' | 'unknown_key' | 'no_audience' | 'wrong_audience';

interface ProviderHint {
  readonly on: readonly Occasion[];
  /** Matched against the issuer, or for `pem_keys` against the URL. */
  readonly issuer: RegExp;
  /** A claim that the token must have too. It tells the provider under a custom domain. */
  readonly claim?: string;
  /** `{issuer}` stands for the issuer with the match replaced by `becomes`. */
  readonly hint: string;
  readonly becomes?: string;
}

const ANY = /^/;
/** Only for a shape of URL that tells the provider. A test holds each such guess to nine in ten real providers. */
const ENDPOINT = "That is one of the provider's endpoints; its issuer is probably {issuer}.";
const ENTRA_ENDPOINT =
  "That is one of the provider's endpoints: try {issuer}, whose metadata names the issuer.";
const ADFS_TRUST = /^https?:\/\/([^/?#@]+)\/adfs\/services\/trust\/?$/i;
const ADFS_JWKS = 'https://$1/adfs/discovery/keys';
/** How the URL of an endpoint ends at many providers. What comes before it is often not the issuer. */
const ANY_ENDPOINT =
  /(?<!\/)(\/(oauth2?|connect|oidc))?(\/v\d(\.\d)?)?\/(authorize|authorization|auth|token|access_?token|userinfo|introspect|revoke|logout|endsession|jwks?(\.json)?|certs|keys)(\.oauth2)?\/?$/i;
const B2C_POLICY =
  "Azure AD B2C has metadata for each policy (user flow), and none at a token's iss: give the policy's URL, {issuer}, as the URL of the metadata.";
const GOOGLE_JWKS = 'Google has the same keys as a JWK Set at {issuer}.';
const OKTA_ORG =
  'Only Okta can verify the access tokens of its org authorization server. Get the token from a custom authorization server, such as {issuer}, and use that as the issuer.';
const OKTA_ORG_ISSUER = { issuer: /^https?:\/\/[^/]+$/, becomes: '$&/oauth2/default' };
const ENTRA_APP_KEY =
  "An Entra app with its own signing key has its own JWKS: add ?appid= and the app's client ID to the URL of the metadata. Otherwise, get a new token.";

/** The first row that matches counts. */
const PROVIDER_HINTS: readonly ProviderHint[] = [
  // Amazon Cognito
  {
    on: ['malformed'],
    issuer: /^(?:arn:aws:cognito-idp:.*:userpool\/)?(([a-z]{2}(?:-[a-z]+)+-\d)_[^\W_]+)$/,
    becomes: 'https://cognito-idp.$2.amazonaws.com/$1',
    hint: 'That names a Cognito user pool, whose issuer is {issuer}.',
  },
  {
    on: ['no_metadata'],
    issuer: /^https:\/\/[^/]+\.auth(?:-fips)?\.([\w-]+)\.amazoncognito\.com(\/.*)?$/,
    becomes: 'https://cognito-idp.$1.amazonaws.com/<user pool ID>',
    hint: "That is Cognito's sign-in domain; the issuer is the user pool: {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/(?:issuer-)?cognito-idp\.[\w-]+\.amazonaws\.com)(?!\/[\w-]+_[^\W_]+(\/|$))(\/.*)?$/,
    becomes: '$1/<user pool ID>',
    hint: "Cognito's issuer ends in the ID of the user pool, such as eu-west-1_AbCdEfGhI, not in its name or a client ID: {issuer}.",
  },
  {
    on: ['other_host'],
    issuer: /^https:\/\/(issuer-)?cognito-idp\.[\w-]+\.amazonaws\.com\//,
    hint: "A Cognito user pool has its issuer on cognito-idp or, in the newer form, on issuer-cognito-idp. Use the one that is in your pool's tokens.",
  },
  {
    on: ['no_audience'],
    issuer: ANY,
    claim: 'token_use',
    hint: "Cognito's access tokens have none. In place of the audience, check that client_id is your app's and that token_use is 'access'.",
  },

  // Microsoft Entra and Azure AD B2C
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/([\w-]+)\.b2clogin\.com)(\/[^/]+)?(\/v2\.0)?\/?$/,
    becomes: '$1/$2.onmicrosoft.com/<policy>/v2.0/.well-known/openid-configuration',
    hint: B2C_POLICY,
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/(?!login\.microsoftonline\.|[^/]+\.ciamlogin\.com)[^/]+)\/([\da-f-]{36})\/v2\.0\/$/i,
    becomes: '$1/$2/<policy>/v2.0/.well-known/openid-configuration',
    hint: B2C_POLICY,
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/login\.microsoftonline\.\w+\/[\da-f-]{36})\/(oauth2|discovery)\/v2\.0(\/\w+)?\/?$/i,
    becomes: '$1/v2.0',
    hint: ENDPOINT,
  },
  // With a tenant's name, /common or a B2C policy in its path, that URL leads to the metadata but is not the issuer.
  {
    on: ['no_metadata'],
    issuer: /\/oauth2\/v2\.0(\/(authorize|token|logout|devicecode))?\/?$|\/discovery\/v2\.0\/keys$/,
    becomes: '/v2.0',
    hint: ENTRA_ENDPOINT,
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/login\.microsoftonline\.\w+\/[^/]+)\/(oauth2|discovery|openid)\/\w+\/?$/,
    becomes: '$1',
    hint: ENTRA_ENDPOINT,
  },
  {
    on: ['no_metadata'],
    issuer: /^https:\/\/[\w-]+\.ciamlogin\.com(\/v2\.0)?\/?$/,
    becomes: 'https://<tenant ID>.ciamlogin.com/<tenant ID>/v2.0',
    hint: "Entra External ID's issuer has the tenant's ID twice: {issuer}.",
  },
  {
    on: ['other_host'],
    issuer: /^https:\/\/[\w-]+\.ciamlogin\.com\//,
    hint: "Entra External ID's issuer has the tenant's ID in its host, even where users sign in under the tenant's name.",
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/login\.microsoftonline\.\w+)(\/v2\.0)?\/?$/,
    becomes: '$1/<tenant ID>/v2.0',
    hint: "Entra's issuer names the tenant: {issuer}.",
  },
  {
    on: ['unknown_key'],
    issuer: /^https:\/\/(login\.microsoftonline\.\w+|sts\.windows\.net|[\w-]+\.ciamlogin\.com)\//,
    hint: ENTRA_APP_KEY,
  },
  { on: ['unknown_key'], issuer: ANY, claim: 'tid', hint: ENTRA_APP_KEY },
  {
    on: ['wrong_audience'],
    issuer: ANY,
    claim: 'tid',
    hint: "Ask Entra for one of your own API's scopes. Its v2 tokens name the API by its client ID, and its v1 tokens often by its api:// URI.",
  },

  // AD FS
  {
    on: ['no_metadata'],
    issuer: ADFS_TRUST,
    becomes: 'https://$1/adfs',
    hint: 'AD FS has that iss only in its access tokens. Its issuer for logins and metadata is {issuer}.',
  },
  {
    on: ['no_metadata'],
    issuer: /(\/adfs)\/(oauth2|discovery|userinfo|ls)(\/.*)?$/i,
    becomes: '$1',
    hint: ENDPOINT,
  },
  {
    on: ['wrong_issuer'],
    issuer: ADFS_TRUST,
    becomes: ADFS_JWKS,
    hint: 'AD FS gives its access tokens an iss of their own. If that server is yours, use that iss as the issuer, with {issuer} as the URL of the JWKS.',
  },

  // Keycloak
  {
    on: ['no_metadata'],
    issuer: /(\/realms\/[^/]+)\/(protocol|account|login-actions|broker)(\/.*)?$/,
    becomes: '$1',
    hint: 'That is a page or an endpoint of a Keycloak realm; its issuer is probably {issuer}.',
  },
  {
    on: ['no_metadata'],
    issuer: /\/admin\/[^/]+\/console\/#\/(?:realms\/)?([^/?]+).*$/,
    becomes: '/realms/$1',
    hint: "That is Keycloak's admin console; the issuer is the realm's URL: {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /\/admin\/(?:realms\/([^/]+)|([^/]+)\/console)(\/.*)?$/,
    becomes: '/realms/$1$2',
    hint: "That is Keycloak's admin console or API; the issuer is the realm's URL, such as {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /\/auth(\/realms\/[^/]+)\/?$/,
    becomes: '$1',
    hint: 'Keycloak 17 dropped /auth from its paths: try {issuer}.',
  },
  {
    on: ['no_metadata'],
    issuer: /\/realm(\/[^/]+)\/?$/,
    becomes: '/realms$1',
    hint: "Keycloak's path has /realms/: try {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /\/realms\/[^/]+(?=\/?$)/,
    becomes: '/auth$&',
    hint: "Check the realm's name, whose letter case counts. Before version 17, Keycloak's issuer was {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /\/realms\/?$/,
    hint: "The realm's name is missing after /realms/. Is a variable empty?",
  },
  {
    on: ['no_audience', 'wrong_audience'],
    issuer: /\/realms\/[^/]+$/,
    hint: "Keycloak names your API in aud if the client's scopes have an audience mapper for it, or if the token has one of your API's client roles. Add either.",
  },

  // Okta
  {
    on: ['no_metadata'],
    issuer: /-admin(\.okta(?:preview|-emea)?\.com)(\/admin.*)?/,
    becomes: '$1',
    hint: "That is Okta's admin console; the issuer has no -admin: try {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer:
      /^(https?:\/\/[^/]+\/oauth2\/[^/]+)\/v1(\/(authorize|token|userinfo|keys|introspect|revoke|logout))?\/?$/,
    becomes: '$1',
    hint: ENDPOINT,
  },
  {
    on: ['no_metadata'],
    issuer: /(\.okta(?:preview|-emea)?\.com)\/oauth2\/v1(\/\w+)?\/?$/,
    becomes: '$1',
    hint: ENDPOINT,
  },
  { on: ['unknown_key', 'wrong_issuer', 'wrong_audience'], ...OKTA_ORG_ISSUER, claim: 'cid', hint: OKTA_ORG },
  {
    on: ['unknown_key'],
    ...OKTA_ORG_ISSUER,
    issuer: /^https:\/\/[^/]+\.okta(preview|-emea)?\.com$/,
    hint: OKTA_ORG,
  },

  // Auth0
  {
    on: ['malformed', 'no_metadata'],
    issuer: /^https:\/\/manage\.auth0\.com(\/|$)/,
    hint: "That is Auth0's dashboard; the issuer is the Domain in the application's settings, with https:// and a final slash.",
  },
  {
    on: ['malformed'],
    issuer: /\.auth0\.com$/,
    becomes: '$&/',
    hint: "Did you mean {issuer}? Auth0's issuer ends in a slash.",
  },
  {
    on: ['no_metadata'],
    issuer: /(\.auth0\.com)\/.+/,
    becomes: '$1/',
    hint: "Auth0's issuer is the tenant's domain and a slash: {issuer}.",
  },
  {
    on: ['other_host'],
    issuer: /\.auth0\.com\/$/,
    hint: "Auth0's issuer is the domain that was asked for the token, your custom domain or the tenant's own. Use one of them in the login and in the API.",
  },

  // Authentik
  {
    on: ['no_metadata'],
    issuer: /\/application\/o(\/(authorize|token|userinfo|revoke|introspect))?\/?$/,
    becomes: '/application/o/<application slug>/',
    hint: 'Authentik has an issuer for each application: {issuer}.',
  },
  {
    on: ['no_metadata'],
    issuer: /(\/application\/o\/[^/]+\/)(jwks|end-session)\/?$/,
    becomes: '$1',
    hint: ENDPOINT,
  },

  // Cloudflare Access
  { on: ['no_metadata'], issuer: /\/cdn-cgi\/access\/certs$/, becomes: '', hint: ENDPOINT },

  // Google and Firebase
  {
    on: ['pem_keys'],
    issuer: /(?<=googleapis\.com)\/(robot|service_accounts)\/v1\/metadata\/x509\//,
    becomes: '/service_accounts/v1/jwk/',
    hint: GOOGLE_JWKS,
  },
  { on: ['pem_keys'], issuer: /(?<=googleapis\.com\/oauth2)\/v1\//, becomes: '/v3/', hint: GOOGLE_JWKS },
  {
    on: ['no_metadata'],
    issuer:
      /^https:\/\/(accounts\.google\.com\/.+|(oauth2|openidconnect)\.googleapis\.com.*|www\.googleapis\.com\/oauth2.*)/,
    becomes: 'https://accounts.google.com',
    hint: "Google's issuer is {issuer}.",
  },

  // Apple and GitHub
  {
    on: ['no_metadata'],
    issuer: /(?<=^https:\/\/appleid\.apple\.com)\/auth\/.*/,
    becomes: '',
    hint: ENDPOINT,
  },
  {
    on: ['no_metadata'],
    issuer: /(?<=\/login\/oauth)\/(authorize|access_token)$/,
    becomes: '',
    hint: "That is one of the provider's endpoints. At GitHub, the issuer is {issuer}; at Gitea, it has no /login/oauth.",
  },

  // Duende IdentityServer and OpenIddict
  {
    on: ['no_metadata'],
    issuer: /^(https?:\/\/[^/]+)\/connect\/(authorize|token|userinfo|endsession)$/,
    becomes: '$1',
    hint: ENDPOINT,
  },
];

export function providerHint(
  occasion: Occasion,
  issuer: string,
  claims: Readonly<Record<string, unknown>> = {},
): string | undefined {
  const [row] = rowsFor(occasion, issuer, claims);
  if (row) return row.hint.replace('{issuer}', () => quote(derive(row, issuer)));
  const parents = occasion === 'no_metadata' ? parentsOfEndpoint(issuer) : [];
  if (parents.length === 0) return undefined;
  return `If that is one of the provider's endpoints, look for the issuer in a shorter URL: try ${parents.map(quote).join(' or ')}.`;
}

export function tokenHint(occasion: Occasion, claims: Readonly<Record<string, unknown>>): string | undefined {
  return typeof claims.iss === 'string' ? providerHint(occasion, claims.iss, claims) : undefined;
}

/** Why one provider may have two issuers that differ only in their host. */
export function otherHostHint(one: string, other: string): string | undefined {
  return providerHint('other_host', one) ?? providerHint('other_host', other);
}

/** Where the metadata may be for the URL of an endpoint or a console, likeliest first. Some are on another origin. */
export function likelyIssuers(url: string): string[] {
  // Keycloak's console has the realm in its fragment.
  const bare = url.slice(0, MAX_INPUT_LENGTH).replace(url.includes('/console/#') ? /\?.*/s : /[?#].*/s, '');
  const derived = rowsFor('no_metadata', bare).map((row) => derive(row, bare));
  return [...new Set([...derived, ...parentsOfEndpoint(bare)])].filter(
    (issuer) => issuer !== bare && !/[<#]/.test(issuer),
  );
}

/** The JWKS of an issuer that is known to have no metadata. */
export function knownJwksUrl(issuer: string): string | undefined {
  return ADFS_TRUST.test(issuer) ? issuer.replace(ADFS_TRUST, ADFS_JWKS) : undefined;
}

function rowsFor(occasion: Occasion, issuer: string, claims: object = {}): ProviderHint[] {
  return PROVIDER_HINTS.filter(
    ({ on, issuer: pattern, claim }) =>
      on.includes(occasion) && (!claim || claim in claims) && pattern.test(issuer),
  );
}

function derive({ issuer: pattern, becomes = '$&' }: ProviderHint, issuer: string): string {
  return issuer.replace(pattern, becomes);
}

// Without the usual end of an endpoint, without any path, and without the last segment.
function parentsOfEndpoint(url: string): string[] {
  const origin = ANY_ENDPOINT.test(url) && parseUrl(url) && /^\w+:\/\/[^/]+/.exec(url)?.[0];
  return origin ? [...new Set([url.replace(ANY_ENDPOINT, ''), origin, url.replace(/\/[^/]+\/?$/, '')])] : [];
}
