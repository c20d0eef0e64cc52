// Whenever the sign-in guide's form saves a tenant, the guide's login succeeds. And it saves every healthy provider.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { modelRuns } from '../support/model.js';
import { PATHS, PROXY_RULES, startDeployment } from './deployments.js';
import { followTenantGuide, KEYCLOAK_HEADERS } from './support.js';

const mostly = (usual, ...others) =>
  fc.oneof(
    { weight: 5, arbitrary: fc.constantFrom(...usual) },
    { weight: 1, arbitrary: fc.constantFrom(...others) },
  );

// The app's client is registered with the first method and the first algorithm of these lists.
const deployments = fc.record({
  entered: fc.constantFrom('issuer', 'metadata', 'authorization', 'typed endpoints'),
  par: fc.constantFrom('off', 'optional', 'required'),
  signedRequests: mostly(['off', 'optional'], 'required'),
  authMethods: mostly(
    [
      ['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'],
      ['client_secret_basic'],
      ['client_secret_post'],
      ['client_secret_basic', 'client_secret_jwt'],
    ],
    ['client_secret_jwt'],
    ['private_key_jwt'],
    ['none'],
  ),
  algorithms: mostly(
    [['RS256'], ['PS256'], ['ES256', 'RS256'], ['EdDSA'], ['Ed25519'], ['RS256', 'HS256']],
    ['HS256'],
  ),
  responseType: mostly(['code', 'code'], 'code', 'id_token'),
  cacheControl: fc.constantFrom(undefined, 'max-age=86400', KEYCLOAK_HEADERS['cache-control']),
  rule: fc.option(
    fc.record({
      endpoint: fc.constantFrom('token', ...Object.keys(PATHS)),
      action: fc.constantFrom(...Object.keys(PROXY_RULES)),
    }),
    { freq: 3 },
  ),
});

/** Whether the provider itself, leaving the proxy aside, has a flow that the guide's login can use. */
function suitsTheLogin({ signedRequests, authMethods, algorithms, responseType }) {
  const takesSecret = /^client_secret_(basic|post)$/.test(authMethods[0]);
  return signedRequests !== 'required' && takesSecret && algorithms[0] !== 'HS256' && responseType === 'code';
}

/** The cases that the guide lists under "What the check cannot see". */
function isHiddenFromTheCheck(deployment) {
  const { entered, par, rule } = deployment;
  if (entered === 'typed endpoints' && (par === 'required' || !suitsTheLogin(deployment))) return true;
  return rule?.endpoint === 'authorization' && !/hangs up|50\d|redirects with/.test(rule.action);
}

function isHealthy(deployment) {
  const { entered, par, rule } = deployment;
  const unused = [
    'userinfo',
    'logout',
    par !== 'required' && 'par',
    entered === 'typed endpoints' && 'metadata',
  ];
  return suitsTheLogin(deployment) && (!rule || unused.includes(rule.endpoint));
}

function formFields(issuer, entered) {
  if (entered !== 'typed endpoints') return { issuer: issuer + (PATHS[entered] ?? '') };
  return {
    issuer,
    authorization_endpoint: issuer + PATHS.authorization,
    token_endpoint: issuer + PATHS.token,
    jwks_uri: issuer + PATHS.jwks,
  };
}

const numRuns = 2 * modelRuns(8);

test('whatever the form saves can sign in, and it saves every healthy provider', {
  timeout: 30_000 + 1000 * numRuns,
}, async () => {
  const { issuer, deploy } = await startDeployment();
  const outcomes = new Set();

  async function play(deployment) {
    const { entered, authMethods } = deployment;
    deploy(deployment);
    const { tenant, submit, signIn } = await followTenantGuide();
    // With typed endpoints, the admin also says how the secret is sent.
    if (entered === 'typed endpoints') tenant.authMethod = authMethods[0];

    const { findings } = await submit(formFields(issuer, entered));
    const isSaved = tenant.settings !== undefined;
    outcomes.add(isSaved);
    const report = JSON.stringify(findings);
    if (isHealthy(deployment)) expect(isSaved, report).toBe(true);
    if (isSaved) expect(await signIn().catch(String), report).toBe('joe');
    else expect(findings, 'the admin is told why').not.toEqual([]);
  }

  const visible = deployments.filter((deployment) => !isHiddenFromTheCheck(deployment));
  await fc.assert(fc.asyncProperty(visible, play), { seed: 38, numRuns });
  expect(outcomes).toEqual(new Set([true, false]));
});
