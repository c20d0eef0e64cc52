import { readFileSync } from 'node:fs';
import http from 'node:http';
import { DiscoveryClient, setDefaultClient } from 'oidc-discovery-client';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { expect, onTestFinished, test } from 'vitest';
import { fakeFetch } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { runSnippet } from '../support/recipes.js';
import { listen } from '../support/server.js';
import { readShared, sharedCases } from '../support/shared.js';

const [discovering, protecting] = [...readFileSync('README.md', 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(
  ([, code]) => code,
);

async function serve(...issuers) {
  const providers = await Promise.all(issuers.map((issuer) => createTestProvider({ issuer })));
  setDefaultClient(createTestClient(providers));
  onTestFinished(() => setDefaultClient());
  return providers;
}

const google = sharedCases('providers/index.json').find(({ slug }) => slug === 'google');

test.runIf(google)(
  "the README's first snippet prints what it shows, with Google's real document",
  async () => {
    const documents = {
      [google.url]: JSON.parse(readShared('providers/documents/google.json')),
      [`https://example.com${WEBFINGER}`]: jrdFor('https://sso.example.com'),
      [`https://sso.example.com${WELL_KNOWN}`]: metadataFor('https://sso.example.com'),
    };
    const fetch = fakeFetch((url) => documents[url.split('?')[0]]);
    setDefaultClient(new DiscoveryClient({ fetch, allowPrivateNetwork: true }));
    onTestFinished(() => setDefaultClient());
    const printed = [];
    await runSnippet(discovering, { console: { log: (line) => printed.push(line) } });
    expect(printed).toEqual([...discovering.matchAll(/^\/\/=> (.*)/gm)].map(([, line]) => line));
    expect(printed).toHaveLength(3);
  },
);

test("the README's API takes its own tokens, and no other app's", async () => {
  const [provider] = await serve('https://sso.example.com/realms/main');
  const { app } = await runSnippet(protecting);
  const port = await listen(http.createServer(app.get('/', (_request, response) => response.end())));
  const statusFor = async (aud, claims) => {
    const headers = { authorization: `Bearer ${await provider.sign({ aud, ...claims })}` };
    return (await fetch(`http://127.0.0.1:${port}`, { headers })).status;
  };
  expect([await statusFor('my-api'), await statusFor('another-api')]).toEqual([200, 401]);
  expect(await statusFor('my-api', { exp: undefined })).toBe(401);
});

test("the README names this version's tarball", () => {
  const { name, version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(new Set(readFileSync('README.md', 'utf8').match(/[\w.-]+\.tgz/g))).toEqual(
    new Set([`${name}-${version}.tgz`]),
  );
});
