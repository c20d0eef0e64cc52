// zlib, and not DecompressionStream: that has no br, and no limit on what it puts out.
import { constants } from 'node:buffer';
import zlib from 'node:zlib';
import type { Decoder } from '../http/platform.js';

type Decompress = (bytes: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;

// Node 22.15 and later.
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: Decompress };

export const DECODERS = new Map([
  ['gzip', limited(zlib.gunzipSync)],
  ['x-gzip', limited(zlib.gunzipSync)],
  ['br', limited(zlib.brotliDecompressSync)],
  // Some servers leave out the zlib wrapper that HTTP's "deflate" calls for.
  [
    'deflate',
    limited((bytes, options) =>
      (hasZlibHeader(bytes) ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options),
    ),
  ],
]);
if (zstdDecompressSync) DECODERS.set('zstd', limited(zstdDecompressSync));

function limited(decompress: Decompress): Decoder {
  return (bytes, limit) => {
    try {
      return decompress(bytes, { maxOutputLength: Math.min(limit, constants.MAX_LENGTH) });
    } catch (error) {
      if (Object(error).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  };
}

function hasZlibHeader([first = 0, second = 0]: Uint8Array): boolean {
  return (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0;
}
