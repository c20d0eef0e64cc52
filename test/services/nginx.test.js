import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createClient, failure, until } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { tempFile, tempFolder } from '../support/run.js';
import { authority } from '../support/server.js';
import { freePort, startDaemon } from './daemon.js';

/** Static files, as people host them: no extension, and so no media type. */
async function startNginx() {
  const [port, folder, { cert, key }] = [await freePort(), tempFolder(), authority.issue()];
  const issuer = `https://op.test:${port}/realm`;
  const publish = (members, modifiedAt) => {
    writeFileSync(join(folder, 'www/metadata'), JSON.stringify(metadataFor(issuer, members)));
    utimesSync(join(folder, 'www/metadata'), modifiedAt, modifiedAt);
  };
  mkdirSync(join(folder, 'www/.well-known'), { recursive: true });
  writeFileSync(join(folder, 'www', WEBFINGER), JSON.stringify(jrdFor(issuer)));
  publish({}, 1_000_000);

  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const config = tempFile(`
    daemon off; master_process off; pid nginx.pid; events {}
    http {
      ${tempPaths.join(' ')}
      log_format short '$uri $status $sent_http_content_encoding';
      access_log access.log short;
      default_type application/octet-stream;
      gzip on; gzip_types *;
      server {
        listen 127.0.0.1:${port} ssl;
        ssl_certificate ${tempFile(cert)}; ssl_certificate_key ${tempFile(key)};
        root www;
        location = /realm${WELL_KNOWN} { return 301 /metadata; }
        location = /metadata { default_type application/json; expires 60s; }
      }
    }`);
  const daemon = await startDaemon('nginx', ['-p', folder, '-c', config, '-e', 'stderr'], port);
  const log = () => readFileSync(join(folder, 'access.log'), 'utf8').trim().split('\n');
  return { daemon, issuer, identifier: `acct:joe@op.test:${port}`, publish, log };
}

test("static WebFinger and metadata work with nginx's own redirect, gzip and ETag", async () => {
  const { issuer, identifier, publish, log } = await startNginx();
  const { client, clock, eventsOf } = createClient();
  const provider = await client.discoverByIdentifier(identifier);
  expect(provider).toMatchObject({ issuer, warnings: [] });
  expect(eventsOf('warning')).toMatchObject([{ warning: { code: 'wrong_media_type' } }]);

  for (const seconds of [59, 1]) {
    clock.advance(seconds);
    expect(await client.discoverByIdentifier(identifier)).toBe(provider);
  }
  publish({ version: 2 }, 2_000_000);
  clock.advance(60);
  expect((await client.discoverByIdentifier(identifier)).metadata.version).toBe(2);

  await until(() => log().length === 7);
  const redirect = `/realm${WELL_KNOWN} 301 -`;
  const documents = ['/metadata 200 gzip', '/metadata 304 -', '/metadata 200 gzip'];
  expect(log()).toEqual([`${WEBFINGER} 200 gzip`, ...documents.flatMap((line) => [redirect, line])]);
});

test("nginx's 404 page is an error, and its death is bridged", async () => {
  const { daemon, issuer } = await startNginx();
  const { client, clock } = createClient();
  await failure(client.discover(`${issuer}2`), 'http_error');
  const provider = await client.discover(issuer);
  await daemon.kill();
  clock.advance(60);
  expect(await client.discover(issuer)).toBe(provider);
});
