// `npm run bench`. docs/performance.md gives the method and the current figures.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createAuthority } from '../support/certificates.js';

const authority = createAuthority();
const folder = mkdtempSync(join(tmpdir(), 'oidc-discovery-bench-'));
const NODE_EXTRA_CA_CERTS = join(folder, 'ca.pem');
writeFileSync(NODE_EXTRA_CA_CERTS, authority.ca);
const provider = fork('test/bench/provider.js', { env: { CERTIFICATE: JSON.stringify(authority.issue()) } });

try {
  const [ISSUER] = await once(provider, 'message');
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  // A process each, so that no part inherits another's heap or compiled code.
  for (const part of process.argv[2]
    ? [process.argv[2]]
    : ['hits', 'misses', 'keys', 'frameworks', 'tenants', 'start-up', 'steady', 'growth']) {
    const env = { ...process.env, ISSUER, NODE_EXTRA_CA_CERTS };
    execFileSync(process.execPath, ['--expose-gc', `test/bench/${part}.js`], { env, stdio: 'inherit' });
  }
} finally {
  provider.kill();
  rmSync(folder, { recursive: true });
}
