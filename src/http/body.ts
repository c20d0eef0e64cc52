// From the bytes on the wire to the bytes that were meant, within the size limit.
import { isUtf8 } from 'node:buffer';
import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { fault } from './faults.js';
import { header, type Receiver, type ResponseHead } from './transport.js';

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

export interface Reply extends ResponseHead {
  /** Decompressed. Absent if it was not wanted. */
  readonly body: Buffer | undefined;
}

/** The most bytes to read for an answer, or 0 to leave its body unread. */
export type BodyLimit = (head: ResponseHead) => number;

export class ReplyReader implements Receiver {
  readonly #url: URL;
  readonly #limitFor: BodyLimit;
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  #limit = 0;
  /** Status 0 until the answer begins. */
  head: ResponseHead = { status: 0, headers: {} };

  constructor(url: URL, limitFor: BodyLimit) {
    this.#url = url;
    this.#limitFor = limitFor;
  }

  start(head: ResponseHead): boolean {
    this.head = head;
    this.#limit = this.#limitFor(head);
    if (this.#limit === 0) return false;
    this.#checkSize(Number(header(head.headers, 'content-length')));
    return true;
  }

  push(chunk: Uint8Array): void {
    this.#size += chunk.length;
    this.#checkSize(this.#size);
    this.#chunks.push(chunk);
  }

  finish(): Reply {
    const { head } = this;
    const body =
      this.#limit > 0 ? decompress(Buffer.concat(this.#chunks), head, this.#url, this.#limit) : undefined;
    return { status: head.status, headers: head.headers, body };
  }

  #checkSize(size: number): void {
    if (size > this.#limit) throw tooLarge(this.head, this.#url, this.#limit);
  }
}

/** The codings that the response declares and that are decoded here, outermost first. */
export function declaredCodings({ headers }: ResponseHead): string[] {
  const declared =
    header(headers, 'content-encoding')
      ?.toLowerCase()
      .split(/[\s,]+/) ?? [];
  return declared.filter((coding) => DECODERS.has(coding)).reverse();
}

function decompress(received: Buffer, response: ResponseHead, url: URL, limit: number): Buffer {
  // Trying first would not do: indented JSON passes for raw deflate data.
  if (received.length === 0 || (response.mayBeDecoded && isUtf8(received))) return received;
  let bytes = received;
  for (const coding of declaredCodings(response).slice(0, MAX_CODINGS)) {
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

function tooLarge({ status }: ResponseHead, url: URL, limit: number): Error {
  return fault('response_too_large', url, `got a body of more than ${limit} bytes`, {
    status,
    hint: 'Check the URL. If the document really is that large, raise `maxResponseBytes`.',
  });
}
