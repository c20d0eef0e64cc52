import type { Socket } from 'node:net';
import type { Client } from 'undici';
import { type DispatcherLike, type HttpRequest, type HttpResponse, sendByDispatcher } from './transport.js';

const MAX_IDLE_CONNECTIONS = 64;

type OpenSocket = (url: URL, signal: AbortSignal) => Promise<Socket>;

interface Connection extends DispatcherLike {
  readonly origin: string;
  readonly client: Client;
  /** The signal of the request that is using it, which also ends a connection attempt. */
  signal: AbortSignal;
}

// Loaded on first use, and not through undici's index: that takes three times as long, and it installs
// a global dispatcher, which breaks the host's own `fetch` on Node 20 and 22.
const importUndici = () =>
  Promise.all([import('undici/lib/dispatcher/client.js'), import('undici/lib/api/api-request.js')]);
let undici: ReturnType<typeof importUndici> | undefined;

/** Keep-alive connections with one bound across all origins, which undici's Agent does not have. */
export class ConnectionPool {
  readonly #openSocket: OpenSocket;
  /** Least recently used first. */
  readonly #idle: Connection[] = [];

  constructor(openSocket: OpenSocket) {
    this.#openSocket = openSocket;
  }

  async send(request: HttpRequest): Promise<HttpResponse> {
    const connection = this.#takeIdle(request.url.origin) ?? (await this.#create(request));
    connection.signal = request.signal;
    try {
      const response = await sendByDispatcher(connection, request);
      const release = () => {
        const isComplete = connection.client.stats.size === 0;
        response.release();
        if (isComplete && !request.signal.aborted) this.#putIdle(connection);
        else void destroy(connection);
      };
      return { ...response, release };
    } catch (error) {
      void destroy(connection);
      throw error;
    }
  }

  async closeIdle(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map(destroy));
  }

  #takeIdle(origin: string): Connection | undefined {
    const index = this.#idle.findLastIndex((connection) => connection.origin === origin);
    return index < 0 ? undefined : this.#idle.splice(index, 1)[0];
  }

  #putIdle(connection: Connection): void {
    this.#idle.push(connection);
    for (const oldest of this.#idle.splice(0, this.#idle.length - MAX_IDLE_CONNECTIONS)) void destroy(oldest);
  }

  async #create({ url, signal }: HttpRequest): Promise<Connection> {
    undici ??= importUndici();
    const [{ default: Client }, { default: request }] = await undici;
    const client = new Client(url.origin, {
      // The request's one deadline stands in for these.
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_options, callback) => {
        this.#openSocket(url, connection.signal).then(
          (socket) => callback(null, socket),
          (cause: unknown) => callback(new Error('No connection.', { cause }), null),
        );
      },
    });
    const connection: Connection = { origin: url.origin, client, signal, request: request.bind(client) };
    return connection;
  }
}

function destroy({ client }: Connection): Promise<void> {
  return client.destroy().catch(() => {});
}
