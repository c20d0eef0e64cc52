// `npm run bench`, or `npm run bench -- tokens drills` for some parts. docs/performance.md has the method and figures.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createAuthority } from '../support/certificates.js';

const PARTS = [
  'drills',
  'keycloak',
  'tokens',
  'start-up',
  'misses',
  'hits',
  'tenants',
  'idle-tenants',
  'crowd',
  'restart',
  'hung-origins',
  'steady',
  'growth',
];
const parts = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!parts.every((part) => PARTS.includes(part))) {
  console.error(`The parts are ${PARTS.join(', ')}.`);
  process.exit(2);
}

const authority = createAuthority();
const CERTIFICATE = JSON.stringify(authority.issue());
const folder = mkdtempSync(join(tmpdir(), 'oidc-discovery-bench-'));
const NODE_EXTRA_CA_CERTS = join(folder, 'ca.pem');
writeFileSync(NODE_EXTRA_CA_CERTS, authority.ca);
const provider = fork('test/bench/provider.js', { env: { CERTIFICATE } });

try {
  const [BENCH_ISSUER] = await once(provider, 'message');
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  // A process each, so that no part inherits another's heap or compiled code.
  for (const part of parts) {
    const env = {
      ...process.env,
      BENCH_ISSUER,
      CERTIFICATE,
      NODE_EXTRA_CA_CERTS,
      NO_PROXY: '*',
      no_proxy: '*',
    };
    const { status } = spawnSync(process.execPath, ['--expose-gc', `test/bench/${part}.js`], {
      env,
      stdio: 'inherit',
    });
    if (status !== 0) process.exitCode = 1;
  }
} finally {
  provider.kill();
  rmSync(folder, { recursive: true });
}
