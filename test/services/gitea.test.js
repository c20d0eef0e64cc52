// Gitea on loopback: with TLS, or without it under a public ROOT_URL that does not resolve.
import { chownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkConnection } from 'oidc-discovery-client/check';
import { Agent, request } from 'undici';
import { expect, test, vi } from 'vitest';
import { runHere } from '../cli/support.js';
import { createClient, failure } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { tempFolder } from '../support/run.js';
import { authority } from '../support/server.js';
import { freePort, hasPrograms, startDaemon } from './daemon.js';

const ISSUER = 'https://git.invalid';
const NOBODY = 65_534;

async function startGitea(algorithm, { hasTls } = {}) {
  const [folder, port] = [tempFolder(), await freePort()];
  const [config, certFile, keyFile] = ['app.ini', 'cert.pem', 'key.pem'].map((name) => join(folder, name));
  const { cert, key } = authority.issue();
  writeFileSync(certFile, cert);
  writeFileSync(keyFile, key);
  const origin = `${hasTls ? 'https' : 'http'}://127.0.0.1:${port}`;
  writeFileSync(
    config,
    `WORK_PATH = ${folder}
     [server]
     HTTP_ADDR = 127.0.0.1
     HTTP_PORT = ${port}
     PROTOCOL = ${hasTls ? 'https' : 'http'}
     CERT_FILE = ${certFile}
     KEY_FILE = ${keyFile}
     ROOT_URL = ${hasTls ? origin : ISSUER}/
     DISABLE_SSH = true
     OFFLINE_MODE = true
     [database]
     DB_TYPE = sqlite3
     [security]
     INSTALL_LOCK = true
     [oauth2]
     JWT_SIGNING_ALGORITHM = ${algorithm}
     [cron.update_checker]
     ENABLED = false`,
  );
  // Gitea does not run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) for (const path of [folder, config]) chownSync(path, NOBODY, NOBODY);
  const daemon = await startDaemon('gitea', ['web', '-c', config], port, {
    ...user,
    cwd: folder,
    env: { HOME: folder, USER: 'nobody' },
  });
  // An open port does not yet mean that Gitea answers.
  const dispatcher = new Agent({ connect: { ca: authority.ca } });
  const answers = async () => (await request(`${origin}/api/healthz`, { dispatcher })).body.dump();
  await vi
    .waitFor(answers, { timeout: 30_000 })
    .catch((cause) => {
      throw new Error(`gitea does not answer: ${daemon.output}`, { cause });
    })
    .finally(() => dispatcher.close());
  return origin;
}

const lookup = (_name, _options, callback) =>
  callback(Object.assign(new Error('ENOTFOUND'), { code: 'ENOTFOUND' }));
const withGitea = test.runIf(hasPrograms('gitea'));

withGitea('one entry reaches its metadata, keys and token endpoint', { timeout: 90_000 }, async () => {
  const inside = await startGitea('ES256');
  const bare = createClient({ lookup, allowInsecureHttp: true }).client;
  const { hint } = await failure(
    bare.discoverKeys(ISSUER, { metadataUrl: inside + WELL_KNOWN }),
    'network_error',
  );
  expect(hint).toContain(`internalOrigins: { '${ISSUER}': '${inside}' }`);

  const { client } = createClient({ lookup, internalOrigins: { [ISSUER]: inside } });
  const { metadata, endpoints, warnings } = await client.discover(ISSUER);
  expect(JSON.stringify(metadata)).not.toContain('127.0.0.1');
  expect(warnings.map(({ code }) => code)).toContain('not_cacheable');
  expect((await client.keysFor(ISSUER)({ alg: 'ES256' })).kty).toBe('EC');
  const body = new URLSearchParams({ grant_type: 'authorization_code', client_id: 'nobody' });
  expect(
    (await (await client.fetchFor(ISSUER)(endpoints.token, { method: 'POST', body })).json()).error,
  ).toBe('invalid_client');
  expect(await runHere(['--check', '--internal-origin', `${ISSUER}=${inside}`, ISSUER])).toMatchObject({
    status: 0,
  });
});

withGitea('under HS256, the check says that no secret is published', { timeout: 90_000 }, async () => {
  const inside = await startGitea('HS256');
  const { stdout } = await runHere(['--check', '--json', '--internal-origin', `${ISSUER}=${inside}`, ISSUER]);
  expect(stdout).toContain('HS256 has no public key');
  expect(stdout).not.toMatch(/anyone can sign/i);
});

withGitea('checkConnection passes each of its URLs', { timeout: 90_000 }, async () => {
  const [issuer, { client }] = [await startGitea('ES256', { hasTls: true }), createClient()];
  const { authorization, token, jwks } = (await client.discover(issuer)).endpoints;
  for (const pasted of [
    issuer,
    `${issuer}/`,
    issuer + WELL_KNOWN,
    `${authorization}?client_id=a`,
    token,
    jwks,
  ]) {
    const { ok, settings, findings } = await checkConnection(pasted, { client });
    const others = findings.filter(({ check }) => check !== 'discovery');
    expect([ok, settings, others], pasted).toEqual([true, { issuer }, []]);
  }
});
