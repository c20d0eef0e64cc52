// A fleet in mid-upgrade: this build beside release 0.4, which is built from the repository's history.
import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { DiscoveryClient } from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { A, setOf } from '../keys/support.js';
import { createClock, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { tempFolder } from '../support/run.js';

const RELEASE = '53e3df4';
const ISSUER = 'https://op.example';
const hasHistory = spawnSync('git', ['cat-file', '-e', RELEASE]).status === 0;

function buildRelease() {
  const folder = tempFolder();
  const input = execFileSync('git', ['archive', RELEASE, 'src', 'package.json'], { maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x', '-C', folder], { input });
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const outfile = join(folder, 'release.cjs');
  buildSync({
    entryPoints: [join(folder, 'src/index.ts')],
    outfile,
    bundle: true,
    platform: 'node',
    external: ['undici'],
  });
  return createRequire(import.meta.url)(outfile).DiscoveryClient;
}

test.skipIf(!hasHistory)('each release reads all that the other has stored', async () => {
  const Released = buildRelease();
  for (const [Writer, Reader] of [
    [Released, DiscoveryClient],
    [DiscoveryClient, Released],
  ])
    for (const members of [{}, { authorization_endpoint: undefined }]) {
      const [store, clock, errors] = [createStore(), createClock(), []];
      const keysOf = (Client, documentAt) => {
        const onEvent = ({ source, error }) => source === 'store' && errors.push(error);
        return new Client({
          fetch: fakeFetch(documentAt),
          now: clock.now,
          onEvent,
          cache: { store },
        }).keysFor(ISSUER);
      };
      let issuer = ISSUER;
      const writer = keysOf(Writer, (url) =>
        url.endsWith(WELL_KNOWN) ? metadataFor(issuer, members) : setOf([A]).json,
      );
      await writer(A.header);
      expect(await keysOf(Reader, () => undefined)(A.header)).toEqual(A.jwk);

      // This adds every optional member to the stored values.
      issuer = 'https://other.example';
      clock.advance(600);
      await writer(A.header);
      expect([...store.values.values()].join().includes('disownedAt')).toBe(Writer === DiscoveryClient);
      expect([await keysOf(Reader, () => undefined)(A.header), errors]).toEqual([A.jwk, []]);
    }
});
