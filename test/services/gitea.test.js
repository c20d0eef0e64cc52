// Gitea under a public ROOT_URL that does not resolve, reached on loopback.
import { chownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runHere } from '../cli/support.js';
import { createClient, failure } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { tempFolder } from '../support/run.js';
import { freePort, hasPrograms, startDaemon } from './daemon.js';

const ISSUER = 'https://git.invalid';
const NOBODY = 65_534;

async function startGitea(algorithm) {
  const [folder, port] = [tempFolder(), await freePort()];
  const config = join(folder, 'app.ini');
  writeFileSync(
    config,
    `WORK_PATH = ${folder}
     [server]
     HTTP_ADDR = 127.0.0.1
     HTTP_PORT = ${port}
     ROOT_URL = ${ISSUER}/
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
  await startDaemon('gitea', ['web', '-c', config], port, {
    ...user,
    cwd: folder,
    env: { HOME: folder, USER: 'nobody' },
  });
  return `http://127.0.0.1:${port}`;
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
