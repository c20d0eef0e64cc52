import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { failure, setUp } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const BOM = '\ufeff';
const utf16le = (text) => Buffer.from(text, 'utf16le');
const utf32le = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);
const labelled = (charset) => ({ 'content-type': `application/json; charset=${charset}` });
const coded = (coding) => ({ 'content-encoding': coding });

// Each has a letter outside ASCII in the URL that is read back, so that a misread shows.
describe.each([
  {
    name: 'metadata',
    path: WELL_KNOWN,
    document: (op) => metadataFor(op.issuer, { jwks_uri: 'https://op.example/clés' }),
    read: async (client, op) => (await client.discover(op.issuer)).endpoints.jwks,
  },
  {
    name: 'a JRD',
    path: WEBFINGER,
    document: () => jrdFor('https://op.example/clés'),
    read: (client, op) => client.resolveIssuer(op.identifier),
  },
])('$name', ({ path, document, read }) => {
  async function serve(save, headers) {
    const { op, client } = await setUp();
    op.route(path, {
      body: save(JSON.stringify(document(op), null, 2)),
      headers: { ...JSON_TYPE, ...headers },
    });
    return read(client, op);
  }

  test.each([
    ['UTF-8 with a mark', (text) => BOM + text],
    ['UTF-8 with two marks', (text) => BOM + BOM + text],
    ['CRLF', (text) => `${text.replaceAll('\n', '\r\n')}\r\n`],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['UTF-16LE with a mark', (text) => utf16le(BOM + text)],
    ['UTF-16BE with a mark', (text) => utf16le(BOM + text).swap16()],
    ['UTF-16LE with none', utf16le],
    ['UTF-16BE with none', (text) => utf16le(text).swap16()],
    ['UTF-16 that the server labels UTF-8', (text) => utf16le(BOM + text), labelled('utf-8')],
    ['marked UTF-8 that the server labels Latin-1', (text) => BOM + text, labelled('iso-8859-1')],
    ['declared Latin-1', (text) => Buffer.from(text, 'latin1'), labelled('"ISO-8859-1"')],
    ['escaped ASCII with an unknown label', (text) => text.replace('é', '\\u00e9'), labelled('binary')],
    ['gzip', gzipSync, coded('gzip')],
    ['gzip around UTF-16', (text) => gzipSync(utf16le(BOM + text)), coded('GZIP')],
    ['deflate', deflateSync, coded('deflate')],
    ['deflate without its wrapper', deflateRawSync, coded('deflate')],
    ['br', brotliCompressSync, coded('br')],
    ['gzip, then br', (text) => brotliCompressSync(gzipSync(text)), coded('gzip, br')],
    ['a charset given as a coding', (text) => text, coded('UTF-8')],
  ])('is read from %s', async (_name, save, headers) => {
    expect(await serve(save, headers)).toBe('https://op.example/clés');
  });

  test.each([
    ['undeclared Latin-1', (text) => Buffer.from(text, 'latin1'), /cannot be decoded as 'utf-8'/],
    ['UTF-32', (text) => utf32le(BOM + text), /utf-32/],
    ['UTF-16 that lost a byte', (text) => utf16le(BOM + text).subarray(0, -1), /utf-16le/],
    ['an unknown charset', (text) => text, /klingon/, labelled('klingon')],
    ['undeclared gzip', gzipSync, /gzip/],
    ['cut-off gzip', (text) => gzipSync(text).subarray(0, -9), /does not decompress/, coded('gzip')],
    ['curly quotes', (text) => text.replaceAll('"', '”'), /curly quotes/],
    ['a trailing comma', (text) => text.replace(/\n}$/, ',\n}'), /not valid JSON at line \d+/],
    ['a comment line', (text) => `// ours\n${text}`, /a comment/],
    ['half a file', (text) => text.slice(0, 60), /cut off/],
    ['an empty file', () => '', /empty body/],
    ['a list', (text) => `[${text}]`, /a list, not an object/],
    ['JSON inside a string', JSON.stringify, /a string, not an object/],
    [
      'a login page',
      () => '\n<!doctype html><p>session=hunter2',
      /HTML page/,
      { 'content-type': 'text/html' },
    ],
  ])('as %s is an error that names the cause', async (_name, save, cause, headers) => {
    const error = await failure(serve(save, headers), 'invalid_response');
    expect(error.message).toMatch(cause);
    expect(`${error.message}${error.cause}`).not.toContain('hunter2');
  });
});

test('the size limit is exact', async () => {
  const { op, client } = await setUp({ maxResponseBytes: 1000 });
  const ofSize = (size) => JSON.stringify(metadataFor(op.issuer)).padEnd(size);
  for (const [encode, headers] of [[String], [gzipSync, coded('gzip')]]) {
    op.reply({ body: encode(ofSize(1000)), headers });
    expect((await client.refresh(op.issuer)).issuer).toBe(op.issuer);
    op.reply({ body: encode(ofSize(1001)), headers });
    expect((await failure(client.refresh(op.issuer), 'response_too_large')).hint).toContain(
      'maxResponseBytes',
    );
  }
});

test('the nesting limit is exact', async () => {
  const { op, client } = await setUp();
  const nested = (levels) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));
  op.publish({ vendor: nested(31) });
  expect((await client.refresh(op.issuer)).metadata.vendor).toEqual(nested(31));
  op.publish({ vendor: nested(32) });
  await failure(client.refresh(op.issuer), 'invalid_response');
});
