// The manual's recipe against kube-apiserver: a private CA, a pod's token that rotates, and a new signing key.
import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jwtVerify } from 'jose';
import { Agent, fetch } from 'undici';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { recipe } from '../support/recipes.js';
import { tempFile, tempFolder } from '../support/run.js';
import { authority } from '../support/server.js';
import { freePort, hasPrograms, startDaemon } from './daemon.js';

const ACCOUNTS = '/api/v1/namespaces/default/serviceaccounts';
const newKey = () =>
  generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs8', format: 'pem' });

async function startCluster() {
  const [folder, etcdPort, peerPort, port] = [
    tempFolder(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const [etcd, issuer] = [`http://127.0.0.1:${etcdPort}`, `https://127.0.0.1:${port}`];
  const etcdFlags = {
    'data-dir': join(folder, 'etcd'),
    'listen-client-urls': etcd,
    'advertise-client-urls': etcd,
    'listen-peer-urls': `http://127.0.0.1:${peerPort}`,
  };
  const asArguments = (flags) => Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  await startDaemon('etcd', asArguments(etcdFlags), etcdPort);

  const { cert, key } = authority.issue();
  const signingKey = join(folder, 'signing.pem');
  const args = asArguments({
    'etcd-servers': etcd,
    'bind-address': '127.0.0.1',
    'advertise-address': '127.0.0.1',
    'secure-port': port,
    'endpoint-reconciler-type': 'none',
    'service-cluster-ip-range': '10.0.0.0/24',
    'authorization-mode': 'RBAC',
    'tls-cert-file': tempFile(cert),
    'tls-private-key-file': tempFile(key),
    'token-auth-file': tempFile('admin,admin,1,system:masters\n'),
    'service-account-issuer': issuer,
    'service-account-key-file': signingKey,
    'service-account-signing-key-file': signingKey,
  });
  const dispatcher = new Agent({ connect: { ca: authority.ca } });
  onTestFinished(() => dispatcher.destroy());
  const headers = { authorization: 'Bearer admin', 'content-type': 'application/json' };
  const asAdmin = (path, json) =>
    fetch(issuer + path, {
      dispatcher,
      headers,
      ...(json && { method: 'POST', body: JSON.stringify(json) }),
    });
  const isOk = (path) =>
    asAdmin(path).then(
      ({ ok }) => ok,
      () => false,
    );

  let daemon;
  /** Tokens of the earlier key are no longer valid. */
  async function restartWithNewKey() {
    await daemon?.kill();
    writeFileSync(signingKey, newKey());
    daemon = await startDaemon('kube-apiserver', args, port);
    await vi.waitUntil(async () => (await isOk('/readyz')) && isOk('/api/v1/namespaces/default'), {
      interval: 200,
      timeout: 60_000,
    });
  }
  await restartWithNewKey();
  await asAdmin(ACCOUNTS, { metadata: { name: 'app' } });
  const tokenFor = async (audiences) =>
    (await (await asAdmin(`${ACCOUNTS}/app/token`, { spec: { audiences } })).json()).status.token;
  return { issuer, tokenFor, restartWithNewKey };
}

test.runIf(hasPrograms('etcd', 'kube-apiserver'))(
  'the recipe follows a new token and a new key',
  { timeout: 240_000 },
  async () => {
    const { issuer, tokenFor, restartWithNewKey } = await startCluster();
    let podToken = await tokenFor([]);
    const readFileSync = (path) => (path.endsWith('ca.crt') ? authority.ca : `${podToken}\n`);
    const swaps = {
      'https://kubernetes.default.svc.cluster.local': issuer,
      'ca: read': 'cache: { keyCooldownMs: 0 }, ca: read',
    };
    const { discovery, keys } = await recipe('guides/production.md', 'Kubernetes', { readFileSync }, swaps);
    onTestFinished(() => discovery.close());
    const verify = async (token) => (await jwtVerify(token, keys, { issuer, audience: 'api' })).payload.sub;

    const old = await tokenFor(['api']);
    expect(await verify(old)).toBe('system:serviceaccount:default:app');
    expect((await discovery.discover(issuer, { profile: 'workload' })).issuer).toBe(issuer);
    const anonymous = await failure(
      createClient().client.discover(issuer, { profile: 'workload' }),
      'http_error',
    );
    expect(anonymous.message).toContain('system:anonymous');

    await restartWithNewKey();
    const current = await tokenFor(['api']);
    expect((await failure(verify(current), 'http_error')).status).toBe(401);
    podToken = await tokenFor([]);
    expect(await verify(current)).toBe('system:serviceaccount:default:app');
    await failure(verify(old), 'key_not_found');
  },
);
