// Converts JWKs with node:crypto. A JWK stays the same object for as long as its provider publishes it, so each
// conversion is remembered in a WeakMap.
import type { Jwk } from '../index.js';

/** Node's `KeyObject`. */
interface PublicKey {
  export(options: { type: 'spki'; format: 'pem' }): string;
}

type ImportKey = (input: { key: Jwk; format: 'jwk' }) => PublicKey;

interface Runtime {
  process?: { getBuiltinModule?(name: 'node:crypto'): { createPublicKey: ImportKey } | undefined };
}

/** We look `node:crypto` up at run time. An import would keep the other adapters from loading on runtimes without it. */
function nodeImportKey(): ImportKey {
  const crypto = (globalThis as unknown as Runtime).process?.getBuiltinModule?.('node:crypto');
  if (!crypto)
    throw new TypeError('This adapter needs Node, Bun or Deno. Here, use honoJwkKeys, or jose with keysFor.');
  return crypto.createPublicKey;
}

function memoize<Key>(convert: (jwk: Jwk) => Key): (jwk: Jwk) => Key {
  const converted = new WeakMap<Jwk, Key>();
  return (jwk) => {
    let key = converted.get(jwk);
    if (key === undefined) {
      key = convert(jwk);
      converted.set(jwk, key);
    }
    return key;
  };
}

export function keyObjects(): (jwk: Jwk) => PublicKey {
  const importKey = nodeImportKey();
  return memoize((key) => importKey({ key, format: 'jwk' }));
}

export function pemTexts(): (jwk: Jwk) => string {
  const importKey = nodeImportKey();
  return memoize((key) => importKey({ key, format: 'jwk' }).export({ type: 'spki', format: 'pem' }));
}
