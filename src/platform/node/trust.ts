// Which root certificates a connection trusts: the runtime's own, and those of the `ca` option.

import type { SecureContext } from 'node:tls';
import { builtin, envVariable, isNode } from './runtime.js';

/** A TLS context, and what it was made from. */
export interface Trust {
  readonly context: SecureContext;
  readonly ownRoots: readonly string[];
  readonly defaultRoots: readonly string[] | undefined;
}

/** Node 22.15 and later can list their roots, and from 22.19 an app can replace them at any time. */
interface NewerTls {
  getCACertificates?: (kind?: 'default' | 'extra') => string[];
}

// Making a context can take tens of milliseconds, and an app's clients mostly have the same roots.
let lastWithOwnRoots: Trust | undefined;

/**
 * Returns the TLS context to use now. That is `known`, unless the app has since called `tls.setDefaultCACertificates`.
 */
export function currentTrust(ownRoots: readonly string[], known: Trust | undefined): Trust {
  // Deno asks for a permission before it lists its roots, so there we list them only if we must.
  const defaultRoots = isNode || ownRoots.length > 0 ? listRoots('default') : undefined;
  const isCurrent = (trust: Trust) =>
    isSameList(trust.ownRoots, ownRoots) && isSameList(trust.defaultRoots, defaultRoots);
  if (known && isCurrent(known)) return known;
  if (ownRoots.length === 0)
    return { context: builtin('node:tls').createSecureContext(), ownRoots, defaultRoots };
  if (!lastWithOwnRoots || !isCurrent(lastWithOwnRoots))
    lastWithOwnRoots = { context: createContext(ownRoots, defaultRoots), ownRoots, defaultRoots };
  return lastWithOwnRoots;
}

function createContext(
  ownRoots: readonly string[],
  defaultRoots: readonly string[] | undefined,
): SecureContext {
  const tls = builtin('node:tls');
  const added = [...extraRoots(defaultRoots), ...ownRoots];
  if (!isNode) return tls.createSecureContext({ ca: [...(defaultRoots ?? tls.rootCertificates), ...added] });
  // Node's `ca` would replace its roots, and under --use-openssl-ca we cannot list them. So we add ours to its context.
  const secureContext = tls.createSecureContext();
  for (const pem of added) secureContext.context.addCACert(pem);
  return secureContext;
}

/** The roots of NODE_EXTRA_CA_CERTS, which Node 20 drops from a context as soon as a root is added to it. */
function extraRoots(defaultRoots: readonly string[] | undefined): string[] {
  // If the runtime lists them, its default roots already hold those that the app has not removed.
  if (defaultRoots && listRoots('extra')?.length) return [];
  try {
    return [builtin('node:fs').readFileSync(envVariable('NODE_EXTRA_CA_CERTS'), 'latin1')];
  } catch {
    return [];
  }
}

function listRoots(kind: 'default' | 'extra'): string[] | undefined {
  return (builtin('node:tls') as NewerTls).getCACertificates?.(kind);
}

function isSameList(one: readonly string[] = [], other: readonly string[] = []): boolean {
  return one === other || (one.length === other.length && one.every((pem, index) => pem === other[index]));
}
