// A fleet in mid-upgrade: this build beside each earlier release, which is built from the repository's history.
import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { DiscoveryClient } from 'oidc-discovery-client';
import { describe, expect, test } from 'vitest';
import { A, setOf } from '../keys/support.js';
import { createClock, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { tempFolder } from '../support/run.js';

const [WITH_LOGIN, KEYS_ONLY] = [{}, { authorization_endpoint: undefined }];
/** `providers` are the kinds of provider whose keys that release can load, as changes to the usual metadata. */
const RELEASES = [
  { version: '0.1', commit: 'ed807f7', providers: [] },
  { version: '0.2', commit: '688f371', providers: [WITH_LOGIN] },
  { version: '0.3', commit: 'c1364fd', providers: [WITH_LOGIN] },
  { version: '0.4', commit: '53e3df4', providers: [WITH_LOGIN, KEYS_ONLY] },
  { version: '0.5', commit: '17c55ac', providers: [WITH_LOGIN, KEYS_ONLY] },
];
const ISSUER = 'https://op.example';

const missing = RELEASES.filter(({ commit }) => spawnSync('git', ['cat-file', '-e', commit]).status !== 0);
if (missing.length > 0) {
  const problem = `this checkout lacks the commits ${missing.map(({ commit }) => commit).join(', ')}`;
  if (process.env.REQUIRE_HISTORY) throw new Error(`Run "git fetch --unshallow": ${problem}.`);
  process.stderr.write(`Skipped: the store's tests beside earlier releases, because ${problem}.\n`);
}

function buildRelease(commit) {
  const folder = tempFolder();
  const input = execFileSync('git', ['archive', commit, 'src', 'package.json'], { maxBuffer: 2 ** 26 });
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

/** One store and one clock. Only the writer can reach the provider, so the reader has nothing but the store. */
function setUpFleet(Writer, Reader, members) {
  const [store, clock, errors, provider] = [createStore(), createClock(), [], { issuer: ISSUER }];
  const onEvent = ({ source, error }) => source === 'store' && errors.push(error);
  const start = (Client, documentAt) =>
    new Client({
      fetch: fakeFetch(documentAt),
      now: clock.now,
      onEvent,
      allowPrivateNetwork: true,
      cache: { store },
    });
  const writer = start(Writer, (url) =>
    url.endsWith(WELL_KNOWN) ? metadataFor(provider.issuer, members) : setOf([A]).json,
  );
  return { store, clock, errors, provider, writer, startReader: () => start(Reader, () => undefined) };
}

describe.skipIf(missing.length > 0).each(RELEASES)('beside release $version', ({ commit, providers }) => {
  let Released;
  function bothDirections() {
    Released ??= buildRelease(commit);
    return [
      [Released, DiscoveryClient],
      [DiscoveryClient, Released],
    ];
  }

  test('each reads the metadata that the other has stored', async () => {
    for (const [Writer, Reader] of bothDirections())
      for (const options of [{}, { metadataUrl: `${ISSUER}/app${WELL_KNOWN}` }, { untrusted: true }]) {
        const { writer, startReader, errors } = setUpFleet(Writer, Reader, {});
        const { metadata } = await writer.discover(ISSUER, options);
        expect((await startReader().discover(ISSUER, options)).metadata).toEqual(metadata);
        expect(errors).toEqual([]);
      }
  });

  test.for(providers)('each reads the keys that the other has stored, of provider %#', async (members) => {
    for (const [Writer, Reader] of bothDirections()) {
      const { writer, startReader, errors, provider, clock, store } = setUpFleet(Writer, Reader, members);
      await writer.keysFor(ISSUER)(A.header);
      expect(await startReader().keysFor(ISSUER)(A.header)).toEqual(A.jwk);

      // This adds every optional member to the stored values.
      provider.issuer = 'https://other.example';
      clock.advance(600);
      await writer.keysFor(ISSUER)(A.header);
      if (Writer === DiscoveryClient) expect([...store.values.values()].join()).toContain('disownedAt');
      expect([await startReader().keysFor(ISSUER)(A.header), errors]).toEqual([A.jwk, []]);
    }
  });
});
