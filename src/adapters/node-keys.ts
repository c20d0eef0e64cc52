// A key is imported once: a JWK stays the same object for as long as its provider publishes it.
import type { Jwk } from '../index.js';

/** Node's `KeyObject`. */
interface PublicKey {
  export(options: { type: 'spki'; format: 'pem' }): string;
}

type ImportKey = (input: { key: Jwk; format: 'jwk' }) => PublicKey;

interface Runtime {
  process?: { getBuiltinModule?(name: 'node:crypto'): { createPublicKey: ImportKey } | undefined };
}

/** Found at run time, so that this entry point loads where there is no `node:crypto`. */
function nodeImportKey(): ImportKey {
  const crypto = (globalThis as unknown as Runtime).process?.getBuiltinModule?.('node:crypto');
  if (!crypto)
    throw new TypeError('This adapter needs Node, Bun or Deno. Here, use honoJwkKeys, or jose with keysFor.');
  return crypto.createPublicKey;
}

function once<Key>(convert: (jwk: Jwk) => Key): (jwk: Jwk) => Key {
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
  return once((key) => importKey({ key, format: 'jwk' }));
}

export function pemTexts(): (jwk: Jwk) => string {
  const importKey = nodeImportKey();
  return once((key) => importKey({ key, format: 'jwk' }).export({ type: 'spki', format: 'pem' }));
}
