// zlib, and not DecompressionStream: that has no br, and no limit on what it puts out.
import type { Decoder } from '../../http/transport.js';
import { builtin } from './runtime.js';

type Decompress = (bytes: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;

export function decoderFor(coding: string): Decoder | undefined {
  const decompress = decompressorFor(coding);
  if (!decompress) return undefined;
  return (bytes, limit) => {
    try {
      return decompress(bytes, {
        maxOutputLength: Math.min(limit, builtin('node:buffer').constants.MAX_LENGTH),
      });
    } catch (error) {
      if (Object(error).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  };
}

function decompressorFor(coding: string): Decompress | undefined {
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
      // Node 22.15 and later.
      return (zlib as { zstdDecompressSync?: Decompress }).zstdDecompressSync;
    default:
      return undefined;
  }
}

function hasZlibHeader([first = 0, second = 0]: Uint8Array): boolean {
  return (first & 0x0f) === 8 && (first * 256 + second) % 31 === 0;
}
