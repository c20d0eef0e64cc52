// How the client authenticates in each scenario. Nothing here discovers anything.
import {
  ClientCredentialsProvider,
  CrossAppAccessProvider,
  DpopSession,
  PrivateKeyJwtProvider,
  requestJwtAuthorizationGrant,
} from '@modelcontextprotocol/client';

const REDIRECT_URL = 'http://localhost:3000/callback';

export async function authProviderFor(scenario, context) {
  const { client_id: clientId, client_secret: clientSecret } = context;
  switch (scenario) {
    case 'auth/client-credentials-basic':
      return new ClientCredentialsProvider({ clientId, clientSecret });
    case 'auth/client-credentials-jwt':
      return new PrivateKeyJwtProvider({
        clientId,
        privateKey: context.private_key_pem,
        algorithm: context.signing_algorithm,
      });
    case 'auth/enterprise-managed-authorization':
      return new CrossAppAccessProvider({ clientId, clientSecret, assertion: grantFromIdp(context) });
    case 'auth/wif-jwt-bearer':
      return workloadProvider(context);
    default: {
      const session = scenario.includes('dpop') ? await DpopSession.create() : undefined;
      return { ...browserProvider(context), ...(session && { dpop: () => session }) };
    }
  }
}

function grantFromIdp(context) {
  return async ({ authorizationServerUrl, resourceUrl, fetchFn }) => {
    const { jwtAuthGrant } = await requestJwtAuthorizationGrant({
      tokenEndpoint: context.idp_token_endpoint,
      audience: authorizationServerUrl,
      resource: resourceUrl,
      idToken: context.idp_id_token,
      clientId: context.idp_client_id,
      fetchFn,
    });
    return jwtAuthGrant;
  };
}

function remembering({ client_id, client_secret }) {
  let [client, tokens, verifier] = [client_id && { client_id, client_secret }];
  return {
    clientInformation: () => client,
    saveClientInformation(value) {
      client = value;
    },
    tokens: () => tokens,
    saveTokens(value) {
      tokens = value;
    },
    codeVerifier: () => verifier,
    saveCodeVerifier(value) {
      verifier = value;
    },
  };
}

function workloadProvider(context) {
  const grant_type = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
  return {
    ...remembering(context),
    clientMetadata: { redirect_uris: [], grant_types: [grant_type] },
    prepareTokenRequest: () => new URLSearchParams({ grant_type, assertion: context.valid_jwt }),
  };
}

/** The suite's authorization endpoint redirects at once, and `callback` keeps the parameters. */
function browserProvider(context) {
  return {
    ...remembering(context),
    redirectUrl: REDIRECT_URL,
    // An identifier, which nobody fetches.
    clientMetadataUrl: 'https://conformance-test.local/client-metadata.json',
    clientMetadata: {
      client_name: 'conformance',
      redirect_uris: [REDIRECT_URL],
      grant_types: ['authorization_code', 'refresh_token'],
    },
    async redirectToAuthorization(url) {
      const { headers } = await fetch(url, { redirect: 'manual' });
      this.callback = new URL(headers.get('location')).searchParams;
    },
  };
}
