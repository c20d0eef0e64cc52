// What we know of particular providers, from a pattern to a hint. It never changes a result.
// The hints are plain words without option names, so that a customer can be shown them too.
import { quote } from '../common/text.js';

/** `malformed`: the text is no issuer. `no_metadata`: it has no document. `pem_keys`: a JWKS URL serves PEM. */
type Occasion = 'malformed' | 'no_metadata' | 'pem_keys' | TokenOccasion;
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
const ENDPOINT = "That is one of the provider's endpoints; its issuer is probably {issuer}.";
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
    issuer: /^(https:\/\/cognito-idp\.[\w-]+\.amazonaws\.com)(?!\/[\w-]+_[^\W_]+(\/|$))(\/.*)?$/,
    becomes: '$1/<user pool ID>',
    hint: "Cognito's issuer ends in the ID of the user pool, such as eu-west-1_AbCdEfGhI, not in its name or a client ID: {issuer}.",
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
    issuer: /\/oauth2\/v2\.0(\/(authorize|token|logout|devicecode))?\/?$|\/discovery\/v2\.0\/keys$/,
    becomes: '/v2.0',
    hint: ENDPOINT,
  },
  {
    on: ['no_metadata'],
    issuer: /^(https:\/\/login\.microsoftonline\.\w+)(\/v2\.0)?\/?$/,
    becomes: '$1/<tenant ID>/v2.0',
    hint: "Entra's issuer names the tenant: {issuer}.",
  },
  {
    on: ['unknown_key'],
    issuer: /^https:\/\/(login\.microsoftonline\.\w+|sts\.windows\.net)\//,
    hint: ENTRA_APP_KEY,
  },
  { on: ['unknown_key'], issuer: ANY, claim: 'tid', hint: ENTRA_APP_KEY },
  {
    on: ['wrong_audience'],
    issuer: ANY,
    claim: 'tid',
    hint: "Ask Entra for one of your own API's scopes. Its v2 tokens name the API by its client ID, and its v1 tokens often by its api:// URI.",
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
    hint: "Keycloak names your API in aud only with an audience mapper: add one to the client's scopes. Until then, only azp or client_id names the client.",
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
      /(?:\/oauth2|(\/oauth2\/[^/]+))\/v1(\/(authorize|token|userinfo|keys|introspect|revoke|logout))?\/?$/,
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
    hint: "Google's issuer is 'https://accounts.google.com'.",
  },

  // Any provider
  {
    on: ['no_metadata'],
    issuer:
      /(?<!\/)(\/(oauth2?|connect|oidc)(\/v\d)?)?\/(authorize|authorization|auth|token|access_token|userinfo|introspect|revoke|logout|endsession|jwks(\.json)?|certs|keys)\/?$/,
    becomes: '',
    hint: "If that is one of the provider's endpoints, its issuer is probably {issuer}.",
  },
];

export function providerHint(
  occasion: Occasion,
  issuer: string,
  claims: Readonly<Record<string, unknown>> = {},
): string | undefined {
  const row = PROVIDER_HINTS.find(
    ({ on, issuer: pattern, claim }) =>
      on.includes(occasion) && (!claim || claim in claims) && pattern.test(issuer),
  );
  return row?.hint.replace('{issuer}', () => quote(issuer.replace(row.issuer, row.becomes ?? '$&')));
}

export function tokenHint(occasion: Occasion, claims: Readonly<Record<string, unknown>>): string | undefined {
  return typeof claims.iss === 'string' ? providerHint(occasion, claims.iss, claims) : undefined;
}
