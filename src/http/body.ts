// From the bytes on the wire to the bytes that were meant, within the size limit.
import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { fault } from './faults.js';
import { type HttpResponse, header } from './transport.js';

export const ACCEPT_ENCODING = 'gzip, deflate, br';

const MAX_CODINGS = 3;

type Decoder = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;

const DECODERS = new Map<string, Decoder>([
  ['gzip', gunzipSync],
  ['x-gzip', gunzipSync],
  ['br', brotliDecompressSync],
  // Some servers leave out the zlib wrapper that HTTP's "deflate" calls for.
  ['deflate', (bytes, options) => (hasZlibHeader(bytes) ? inflateSync : inflateRawSync)(bytes, options)],
]);

export async function readBody(response: HttpResponse, url: URL, limit: number): Promise<Buffer> {
  if (Number(header(response.headers, 'content-length')) > limit) throw tooLarge(response, url, limit);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body) {
    size += chunk.length;
    if (size > limit) throw tooLarge(response, url, limit);
    chunks.push(chunk);
  }
  return decompress(Buffer.concat(chunks, size), response, url, limit);
}

/** The codings that the response declares and that are decoded here, outermost first. */
export function declaredCodings({ headers }: Pick<HttpResponse, 'headers'>): string[] {
  const declared =
    header(headers, 'content-encoding')
      ?.toLowerCase()
      .split(/[\s,]+/) ?? [];
  return declared.filter((coding) => DECODERS.has(coding)).reverse();
}

function decompress(received: Buffer, response: HttpResponse, url: URL, limit: number): Buffer {
  let bytes = received;
  for (const coding of received.length === 0 ? [] : declaredCodings(response).slice(0, MAX_CODINGS)) {
    try {
      bytes = DECODERS.get(coding)?.(bytes, { maxOutputLength: limit }) ?? bytes;
    } catch (cause) {
      if (Object(cause).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(response, url, limit);
      if (response.mayBeDecoded) return received;
      throw fault('invalid_response', url, `got a body that is labelled ${coding} but does not decompress`, {
        cause,
        status: response.status,
        hint: 'The body is corrupt or cut off, or Content-Encoding is wrong; the server must correct it.',
      });
    }
  }
  return bytes;
}

function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
}

function tooLarge({ status }: HttpResponse, url: URL, limit: number): Error {
  return fault('response_too_large', url, `got a body of more than ${limit} bytes`, {
    status,
    hint: 'Check the URL. If the document really is that large, raise `maxResponseBytes`.',
  });
}
