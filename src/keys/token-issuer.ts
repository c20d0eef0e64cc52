// The `iss` of a token that nobody has verified yet. It only chooses whose keys may verify it.
import { decodeUtf8 } from '../common/bytes.js';

/** A token in compact form, or an object with its `payload`: base64url, as jose passes it, or already parsed. */
export type UnverifiedToken = string | { readonly payload?: unknown };

export function issuerNamedBy(token: unknown): unknown {
  const { payload, iss: beside } = Object(
    typeof token === 'string' ? { payload: token.split('.', 2)[1] } : token,
  );
  const { iss = beside } = Object(typeof payload === 'string' ? decode(payload) : payload);
  // Claims that are passed as the token may hold a `payload` of a stranger's making, and a JWS an `iss`.
  return beside === undefined || beside === iss ? iss : undefined;
}

function decode(segment: string): unknown {
  try {
    const binary = atob(segment.replaceAll('-', '+').replaceAll('_', '/'));
    const isAscii = !/[\x80-\xff]/.test(binary);
    return JSON.parse(
      isAscii ? binary : (decodeUtf8(Uint8Array.from(binary, (byte) => byte.charCodeAt(0))) ?? ''),
    );
  } catch {
    return undefined;
  }
}
