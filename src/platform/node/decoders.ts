// Decompresses response bodies. We use zlib, because DecompressionStream has no Brotli and no limit on its output.

import { propertyOf } from '../../common/guards.js';
import { UNUSABLE } from '../../errors/create.js';
import { fault } from '../../http/faults.js';
import type { Decompress } from '../../http/transport.js';
import { builtin } from './runtime.js';

type Inflate = (bytes: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;

/** Returns `undefined` if the result would exceed the limit. */
type Decoder = (bytes: Uint8Array, limit: number) => Uint8Array | undefined;

const MAX_CODINGS = 3;

export const decompress: Decompress = (received, codings, maxBytes, url) => {
  let body: Uint8Array | undefined = received.body;
  for (const coding of codings.slice(0, MAX_CODINGS)) {
    const decode = decoderFor(coding);
    if (!decode) return { body: received.body, undecoded: coding };
    try {
      body = decode(body, maxBytes);
    } catch (cause) {
      if (received.mayBeDecoded) return { body: received.body };
      const hint =
        'The body is corrupt or cut off, or Content-Encoding is wrong; the server must correct it.';
      const details = { cause, ...UNUSABLE, status: received.status, hint };
      throw fault(
        'invalid_response',
        url,
        `got a body that is labelled ${coding} but does not decompress`,
        details,
      );
    }
    if (!body) return undefined;
  }
  return { body };
};

function decoderFor(coding: string): Decoder | undefined {
  const inflate = inflateFor(coding);
  if (!inflate) return undefined;
  return (bytes, limit) => {
    try {
      return inflate(bytes, {
        maxOutputLength: Math.min(limit, builtin('node:buffer').constants.MAX_LENGTH),
      });
    } catch (error) {
      if (propertyOf(error, 'code') === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  };
}

function inflateFor(coding: string): Inflate | undefined {
  const zlib = builtin('node:zlib');
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return zlib.gunzipSync;
    case 'br':
      return zlib.brotliDecompressSync;
    case 'deflate':
      // Some servers leave out the zlib wrapper that HTTP's "deflate" calls for.
      return (bytes, options) =>
        (hasZlibHeader(bytes) ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options);
    case 'zstd':
      // Only Node 22.15 and later have zstd.
      return (zlib as { zstdDecompressSync?: Inflate }).zstdDecompressSync;
    default:
      return undefined;
  }
}

function hasZlibHeader([first = 0, second = 0]: Uint8Array): boolean {
  return (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0;
}
