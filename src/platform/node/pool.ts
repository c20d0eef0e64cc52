import type { Socket } from 'node:net';
import type { Client } from 'undici';
import type { Deadline } from '../../http/deadline.js';
import type { HttpRequest, Receiver } from '../../http/transport.js';
import { createClient, throwIfMissing } from './undici.js';

const MAX_IDLE_CONNECTIONS = 64;

type OpenSocket = (url: URL, deadline: Deadline) => Promise<Socket>;

interface Connection {
  readonly origin: string;
  readonly client: Client;
  /** The deadline of the current request. It also ends a connection attempt. */
  deadline: Deadline;
}

/**
 * Keeps connections alive between requests, with one limit on the idle ones across all origins. undici's Agent has no
 * such limit. Busy connections are not limited here: http/admission.ts does that for untrusted requests.
 */
export class ConnectionPool {
  readonly #openSocket: OpenSocket;
  /** The idle connections, with the least recently used first. */
  readonly #idle: Connection[] = [];

  constructor(openSocket: OpenSocket) {
    this.#openSocket = openSocket;
  }

  async send(request: HttpRequest, receiver: Receiver): Promise<void> {
    const connection = this.#takeIdle(request.url.origin) ?? (await this.#create(request));
    const { client } = connection;
    connection.deadline = request.deadline;
    const stopListening = request.deadline.onEnd(() => destroy(connection));
    let isReusable = false;
    try {
      await dispatch(client, request, receiver);
      // We do not wait for a body that we do not want. If it has already arrived, we can still reuse the connection.
      isReusable = !client.destroyed && client.stats.size === 0;
    } finally {
      stopListening();
      if (isReusable) this.#putIdle(connection);
      else void destroy(connection);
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

  async #create({ url, deadline }: HttpRequest): Promise<Connection> {
    throwIfMissing();
    const opened = [await this.#openSocket(url, deadline)];
    // undici gets the socket that we have just opened. It asks for another if the server has closed that one.
    const open = async () => {
      const first = opened.pop();
      return first && !first.destroyed ? first : this.#openSocket(url, connection.deadline);
    };
    let client: Client;
    try {
      client = await createClient(url, open);
      deadline.throwIfEnded();
    } catch (error) {
      opened.pop()?.destroy();
      throw error;
    }
    const connection: Connection = { origin: url.origin, client, deadline };
    return connection;
  }
}

function dispatch(client: Client, request: HttpRequest, receiver: Receiver): Promise<void> {
  const { url, method, headers, body = null } = request;
  return new Promise((resolve, reject) => {
    let wantsBody = false;
    client.dispatch(
      { path: url.pathname + url.search, method, headers, body },
      {
        // undici uses its newer handler interface only if this method is present.
        onRequestStart() {},
        onResponseStart(_controller, status, headers) {
          if (status < 200) return;
          wantsBody = receiver.start({ status, headers }, resolve);
          if (!wantsBody) resolve();
        },
        onResponseData: (_controller, chunk) => wantsBody && receiver.push(chunk),
        onResponseEnd: () => resolve(),
        onResponseError: (_controller, error) => reject(error),
      },
    );
  });
}

function destroy({ client }: Connection): Promise<void> {
  return client.destroy().catch(() => {});
}
