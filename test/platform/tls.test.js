import { createSecureServer } from 'node:http2';
import { createServer } from 'node:net';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { createClient, failure, setUp, toLoopback } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { runNode, tempFile } from '../support/run.js';
import { authority, listen, startServer } from '../support/server.js';

const record = (type, ...bytes) => Buffer.from([type, 3, 3, 0, bytes.length, ...bytes]);
const alert = (number) => record(21, 2, number);
// TLS 1.2 with ECDHE-RSA-AES128-GCM-SHA256, and without the renegotiation_info extension.
const OLD_SERVER_HELLO = record(22, 2, 0, 0, 38, 3, 3, ...Array(32).fill(7), 0, 0xc0, 0x2f, 0);

/** A server that answers the ClientHello with these bytes. */
async function answering(bytes) {
  const server = createServer((socket) => socket.once('data', () => socket.end(bytes)));
  return { server, issuer: `https://op.test:${await listen(server)}` };
}

function dispatcherWith(options, connect) {
  const dispatcher = new Agent({
    ...options,
    connect: { lookup: toLoopback, autoSelectFamily: true, ...connect },
  });
  onTestFinished(() => dispatcher.destroy());
  return dispatcher;
}

describe('ca', () => {
  test.each([
    ['literal \\n', (pem) => pem.replaceAll('\n', '\\n')],
    ['literal \\r\\n, in quotes', (pem) => JSON.stringify(pem.replaceAll('\n', '\r\n'))],
    ['spaces for line breaks', (pem) => pem.replaceAll('\n', ' ')],
    ['no line breaks', (pem) => pem.replaceAll('\n', '')],
    ['an indent', (pem) => pem.replace(/^/gm, '    ')],
  ])('works with %s', async (_name, mangle) => {
    const { op, client } = await setUp({ ca: mangle(createAuthority().ca + authority.ca) });
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
  });

  test.each([(pem) => pem.slice(0, 200), (pem) => pem.replace(/\n.*\n/, '\n')])(
    'is a TypeError when damaged: %#',
    (damage) => {
      expect(() => createClient({ ca: damage(authority.ca) })).toThrow(/`ca`.*cut off or damaged/);
    },
  );

  test.each([
    ['--use-openssl-ca', 'SSL_CERT_FILE'],
    ['--use-bundled-ca', 'NODE_EXTRA_CA_CERTS'],
  ])('is trusted beside the roots of %s and %s', async (flag, variable) => {
    const own = createAuthority();
    const servers = [
      await startServer({ name: '127.0.0.1' }),
      await startServer({ name: '127.0.0.1', certificate: own.issue() }),
    ];
    const script = `import { DiscoveryClient } from 'oidc-discovery-client';
      const client = new DiscoveryClient({ ca: process.env.CA });
      for (const issuer of process.argv.slice(1)) await client.discover(issuer);`;
    const args = [flag, '--input-type=module', '-e', script, ...servers.map(({ issuer }) => issuer)];
    const env = { CA: own.ca, [variable]: tempFile(authority.ca) };
    expect(await runNode(args, { env })).toMatchObject({ status: 0, stderr: '' });
  });
});

describe.each([
  ['our own connections', (ca) => ({ ca })],
  ['a dispatcher', (ca) => ({ dispatcher: dispatcherWith({}, { ca }) })],
])('through %s', (_name, transport) => {
  test.each([
    ['a SHA-1 certificate', {}, { hash: 'sha1' }, /SHA-256/],
    ['a violated name constraint', { onlyFor: 'other.test' }, { names: ['op.test'] }, /name constraints/],
  ])('%s is a tls_error: not retried, and no outage', async (_name, root, leaf, hint) => {
    const odd = createAuthority(root);
    const { op, client, clock } = await setUp({ ...transport([authority.ca, odd.ca]), retries: 2 });
    op.publish({}, { connection: 'close' });
    await client.discover(op.issuer);
    op.useCertificate({ ...odd.issue(leaf), ciphers: 'DEFAULT@SECLEVEL=0' });
    clock.advance(600);
    const error = await failure(client.discover(op.issuer), 'tls_error');
    expect([error.hint, op.connections]).toEqual([expect.stringMatching(hint), 2]);
  });

  test('the alert internal_error is retried', async () => {
    const { issuer } = await answering(alert(80));
    const { client, eventsOf } = createClient({ ...transport(authority.ca), retries: 1 });
    expect((await failure(client.discover(issuer), 'network_error')).retryable).toBe(true);
    expect(eventsOf('fetch')).toHaveLength(2);
  });
});

test('the last good copy stands in for the alert internal_error', async () => {
  const { op, client, clock } = await setUp();
  const good = await client.discover(op.issuer);
  await Promise.all([op.stop(), client.close()]);
  const failing = createServer((socket) => socket.once('data', () => socket.end(alert(80)))).listen(
    op.port,
    '127.0.0.1',
  );
  onTestFinished(() => failing.close());
  clock.advance(600);
  expect(await client.discover(op.issuer)).toBe(good);
  expect((await failure(client.refresh(op.issuer), 'network_error')).message).toContain('internal error');
});

test('unrecognized_name points at the host name', async () => {
  const { issuer } = await answering(alert(112));
  expect((await failure(createClient().client.discover(issuer), 'tls_error')).hint).toContain('SNI');
});

test('legacy renegotiation is named, and the dispatcher of the hint gets past it', async () => {
  const { issuer } = await answering(OLD_SERVER_HELLO);
  const { hint } = await failure(createClient().client.discover(issuer), 'tls_error');
  const { constants } = await import('node:crypto');
  const dispatcher = dispatcherWith({}, { secureOptions: constants[/SSL_OP_\w+/.exec(hint)[0]] });
  // This server hangs up after its first message.
  await failure(createClient({ dispatcher }).client.discover(issuer), 'network_error');
});

test('a server that speaks only HTTP/2 is named, and the dispatcher of the hint reaches it', async () => {
  const server = createSecureServer(authority.issue(), (_request, response) =>
    response.end(JSON.stringify(metadataFor(issuer))),
  );
  const issuer = `https://op.test:${await listen(server)}`;
  expect((await failure(createClient().client.discover(issuer), 'tls_error')).hint).toMatch(
    /only HTTP\/2.*allowH2/,
  );
  const dispatcher = dispatcherWith({ allowH2: true }, { ca: authority.ca });
  expect((await createClient({ dispatcher }).client.discover(issuer)).issuer).toBe(issuer);
});

test('a missing intermediate is named, and adding it works', async () => {
  const intermediate = createAuthority({ parent: authority });
  const op = await startServer({ certificate: intermediate.issue() });
  const { hint } = await failure(createClient().client.discover(op.issuer), 'tls_error');
  expect(hint).toContain(`intermediate certificate '${intermediate.own.subject}'`);
  expect(hint).not.toMatch(/root|`ca`/);
  expect(
    (await createClient({ ca: [authority.ca, intermediate.ca] }).client.discover(op.issuer)).issuer,
  ).toBe(op.issuer);
});
