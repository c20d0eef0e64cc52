import type { Socket } from 'node:net';
import type { Client } from 'undici';

// We load undici on first use, and only its Client. Its index takes three times as long to load. The index also
// installs a global dispatcher, which breaks the app's own `fetch` on Node 20 and 22.
const importClient = () => import('undici/lib/dispatcher/client.js');
let loading: ReturnType<typeof importClient> | undefined;

let loadFailure: UndiciMissing | undefined;

export class UndiciMissing extends Error {}

/** Starts loading undici. If that fails, `createClient` reports it. */
export function preloadUndici(): void {
  loading ??= importClient();
  loading.catch(() => {});
}

/** @throws UndiciMissing if an earlier load has failed */
export function throwIfMissing(): void {
  if (loadFailure) throw loadFailure;
}

/**
 * Creates an undici client for one connection, whose socket we open ourselves.
 *
 * @throws UndiciMissing if undici cannot be loaded
 */
export async function createClient({ origin }: URL, open: () => Promise<Socket>): Promise<Client> {
  loading ??= importClient();
  const { default: Client } = await loading.catch((cause: unknown) => {
    loadFailure = new UndiciMissing('undici did not load.', { cause });
    throw loadFailure;
  });
  return new Client(origin, {
    // We turn undici's timeouts off, because our own deadline covers the whole request.
    headersTimeout: 0,
    bodyTimeout: 0,
    connect: (_options, callback) => {
      open().then(
        (socket) => callback(null, socket),
        (cause: unknown) => callback(new Error('No connection.', { cause }), null),
      );
    },
  });
}
