// What run.sh has installed.
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect } from 'vitest';
import { run, tempFile, tempFolder } from '../support/run.js';
import { authority } from '../support/server.js';

export const app = join(process.env.INSTALLS ?? expect.unreachable('Use npm run test:runtimes.'), 'app');
export const installed = (path) => join(app, 'node_modules', path);

export function trusting(env) {
  const ca = tempFile(authority.ca);
  return {
    NODE_EXTRA_CA_CERTS: ca,
    DENO_CERT: ca,
    DENO_NO_UPDATE_CHECK: '1',
    NEXT_TELEMETRY_DISABLED: '1',
    DO_NOT_TRACK: '1',
    ...env,
  };
}

/** What a program prints, as JSON. */
export async function jsonFrom(program, args, env) {
  const { stdout, stderr, status } = await run(program, args, { cwd: app, env: trusting(env) });
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Bundles with a host's export conditions. A `node:` import would fail this. */
export async function bundle(entry, conditions, format) {
  const outfile = join(tempFolder(), 'bundle.js');
  const external = ['cloudflare:workers'];
  await build({
    entryPoints: [join(app, entry)],
    outfile,
    conditions,
    format,
    external,
    bundle: true,
    platform: 'neutral',
  });
  return outfile;
}
