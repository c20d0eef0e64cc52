// Hints for particular providers. Each row has a pattern for a URL, and a hint for when that URL has failed.
// A row never changes whether a call succeeds.
// The hints name no option, so that a check can show them to a customer too.

/** The situation in which a hint is given. */
export type Occasion =
  /** The text cannot be an issuer. */
  | 'malformed'
  /** There is no metadata at the issuer. */
  | 'no_metadata'
  /** The URL belongs to something other than OpenID Connect, wherever it was given. */
  | 'not_oidc'
  /** The metadata names this issuer in place of the one that was asked for. */
  | 'published_issuer'
  /** The URL of a JWKS serves PEM. */
  | 'pem_keys'
  /** The issuer is one of two that differ only in their host. */
  | 'other_host'
  // A check has refused a token for one of these reasons.
  | 'wrong_issuer'
  | 'unknown_key'
  | 'no_audience'
  | 'wrong_audience';

export interface ProviderHint {
  readonly on: readonly Occasion[];
  /** Matched against the issuer, or for `pem_keys` against the URL. */
  readonly issuer: RegExp;
  /** Issuers of another provider that the pattern would match too. */
  readonly except?: RegExp;
  /** The row applies only if the token has this claim. That identifies a provider even under a custom domain. */
  readonly claim?: string;
  /** `{issuer}` stands for the issuer with the match replaced by `becomes`. */
  readonly hint: string;
  readonly becomes?: string;
}

const ANY = /^/;
/** Use this only if the URL's shape identifies the provider. A test requires nine in ten such guesses to be right. */
const ENDPOINT = "That is one of the provider's endpoints; its issuer is probably {issuer}.";
const ENTRA_ENDPOINT =
  "That is one of the provider's endpoints: try {issuer}, whose metadata names the issuer.";
export const ADFS_TRUST = /^https?:\/\/([^/?#@]+)\/adfs\/services\/trust\/?$/i;
export const ADFS_JWKS = 'https://$1/adfs/discovery/keys';
const B2C_POLICY =
  "Azure AD B2C has metadata for each policy (user flow), and none at a token's iss: give the policy's URL, {issuer}, as the URL of the metadata.";
const GOOGLE_JWKS = 'Google has the same keys as a JWK Set at {issuer}.';
const OKTA_ORG =
  'Only Okta can verify the access tokens of its org authorization server. Get the token from a custom authorization server, such as {issuer}, and use that as the issuer.';
const OKTA_ORG_ISSUER = { issuer: /^https?:\/\/[^/]+$/, becomes: '$&/oauth2/default' };
const ENTRA_APP_KEY =
  "An Entra app with its own signing key has its own JWKS: add ?appid= and the app's client ID to the URL of the metadata. Otherwise, get a new token.";

const ENTRA_ISSUER = /^https:\/\/(login\.microsoftonline\.\w+|sts\.windows\.net|[\w-]+\.ciamlogin\.com)\//;
const ENTRA_AUDIENCE =
  "Ask Entra for one of your own API's scopes. Its v2 tokens name the API by its client ID, and its v1 tokens often by its api:// URI.";
/** PingAM has realms too, as in /am/oauth2/realms/root/realms/alpha. Keycloak has no /oauth2/ before its realm. */
const NOT_KEYCLOAK = /\/oauth2\/realms?\b|\/realms\/[^/]+\/realms\b/;
const ORACLE_ISSUER = /^https:\/\/identity\.oraclecloud\.com\/?$/;
const SAML = 'That URL is for SAML, which is another protocol than OpenID Connect.';
/** For a URL that can never be an issuer, whether it is refused as malformed or found to have no metadata. */
const NEVER_AN_ISSUER = ['not_oidc', 'malformed', 'no_metadata'] as const;

/** The first row that matches counts. */
export const PROVIDER_HINTS: readonly ProviderHint[] = [
  // SAML, at any provider
  {
    on: NEVER_AN_ISSUER,
    issuer: /^(https:\/\/login\.microsoftonline\.\w+\/[\da-f-]{36})\/(federationmetadata\/|saml2\b).*/i,
    becomes: '$1/v2.0',
    hint: `${SAML} Register an OpenID Connect app in Entra, and use the issuer {issuer}.`,
  },
  {
    on: NEVER_AN_ISSUER,
    issuer: /(\/realms\/[^/]+)\/protocol\/saml\b.*/,
    becomes: '$1',
    hint: `${SAML} Create an OpenID Connect client in that Keycloak realm, and use the issuer {issuer}.`,
  },
  {
    on: NEVER_AN_ISSUER,
    issuer:
      /^https?:\/\/[^/?#]+[^?#]*?((?<!\/realms|\/application\/o)\/(simple)?saml[p2]?([/?#]|$)|\/idp\/shibboleth|(metadata\.xml|\/federation_metadata\.ping)([?#]|$))/i,
    hint: `${SAML} Create an OpenID Connect (OIDC) app at the provider, and use the issuer that it shows for that app.`,
  },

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
    on: NEVER_AN_ISSUER,
    issuer: /^https:\/\/(([\w-]+\.)?portal\.azure|entra\.microsoft)\.(com|us|cn)([/?#]|$)/i,
    hint: "That is Microsoft Entra's portal. In the portal, open App registrations, then your app, then Endpoints, and copy the URL of the OpenID Connect metadata document.",
  },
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
  { on: ['unknown_key'], issuer: ENTRA_ISSUER, hint: ENTRA_APP_KEY },
  { on: ['wrong_audience'], issuer: ENTRA_ISSUER, hint: ENTRA_AUDIENCE },
  // Other providers, such as FusionAuth, have a `tid` claim too. Only Entra has `uti`, its ID of a token.
  { on: ['unknown_key'], issuer: ANY, claim: 'uti', hint: ENTRA_APP_KEY },
  { on: ['wrong_audience'], issuer: ANY, claim: 'uti', hint: ENTRA_AUDIENCE },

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
    except: NOT_KEYCLOAK,
    becomes: '/realms$1',
    hint: "Keycloak's path has /realms/: try {issuer}.",
  },
  {
    on: ['no_metadata'],
    issuer: /\/realms\/[^/]+(?=\/?$)/,
    except: NOT_KEYCLOAK,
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
    except: NOT_KEYCLOAK,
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

  // Oracle Identity Cloud Service, and the identity domains of Oracle Cloud
  {
    on: ['published_issuer'],
    issuer: ORACLE_ISSUER,
    hint: "Oracle's customers all share that issuer by default, so it does not tell whose user has signed in. The domain's administrator can give it an issuer of its own, under Security, then OAuth.",
  },
  {
    on: ['no_metadata'],
    issuer: ORACLE_ISSUER,
    hint: "Oracle's customers all share that issuer, and each has its metadata on its own host: give https://<your domain>.identity.oraclecloud.com/.well-known/openid-configuration as the URL of the metadata.",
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
