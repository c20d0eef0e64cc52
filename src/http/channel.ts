import { name, version } from '../../package.json';
import { onAbort } from '../common/abort.js';
import type { AddressPolicy } from '../common/address.js';
import type { DiscoveryError } from '../common/errors.js';
import { type ConnectSettings, createConnector } from '../node/connect.js';
import { sendByDispatcher } from '../node/dispatcher.js';
import { ConnectionPool } from '../node/pool.js';
import { proxyFor } from '../node/proxy.js';
import { type BodyLimit, type Reply, ReplyReader } from './body.js';
import { Deadline } from './deadline.js';
import { fault, PROXY_HINT, transportFault } from './faults.js';
import { blockedAddress, permittedAddresses } from './resolve.js';
import {
  type DispatcherLike,
  type FetchLike,
  type HttpRequest,
  type Receiver,
  sendByFetch,
} from './transport.js';

const USER_AGENT = `${name}/${version}`;

interface ChannelSettings extends ConnectSettings {
  readonly timeoutMs: number;
  readonly maxPendingLookups: number;
  readonly dispatcher?: DispatcherLike | undefined;
  readonly fetch?: FetchLike | undefined;
}

/** The connections of one trust level, with its guard and its deadline. */
export class Channel {
  readonly #settings: ChannelSettings;
  readonly #guard: AddressPolicy | undefined;
  readonly #pool: ConnectionPool;
  /** For each job under way, the function that ends it as closed. */
  readonly #pending = new Set<() => void>();

  constructor(settings: ChannelSettings, guard: AddressPolicy | undefined) {
    this.#settings = settings;
    this.#guard = guard;
    this.#pool = new ConnectionPool(createConnector(settings, guard));
  }

  /** Runs a job of one or more requests under one deadline, which holds even if a transport ignores it. */
  run<T>(url: string, job: (deadline: Deadline) => Promise<T>, cancel?: AbortSignal): Promise<T> {
    const { timeoutMs, maxPendingLookups } = this.#settings;
    if (this.#guard && this.#pending.size >= maxPendingLookups)
      return Promise.reject(overloaded(url, maxPendingLookups));

    return new Promise((resolve, reject) => {
      cancel?.throwIfAborted();
      const deadline = new Deadline(timeoutMs);
      const finish = () => {
        clearTimeout(timer);
        stopListening?.();
        this.#pending.delete(close);
      };
      const end = (reason: unknown) => {
        finish();
        reject(reason);
        deadline.end(reason);
      };
      const close = () => end(closed(url));
      const timer = setTimeout(() => end(timedOut(url, timeoutMs)), timeoutMs);
      const stopListening = cancel && onAbort(cancel, () => end(cancel.reason));
      this.#pending.add(close);
      job(deadline).finally(finish).then(resolve, reject);
    });
  }

  /** One request. */
  async exchange(request: HttpRequest, bodyLimit: BodyLimit): Promise<Reply> {
    const { url, method, body, deadline } = request;
    const headers = { 'user-agent': USER_AGENT, ...request.headers };
    const reader = new ReplyReader(url, bodyLimit);
    try {
      if (this.#guard) await this.#checkAhead(url, this.#guard);
      deadline.throwIfEnded();
      await this.#send({ url, method, headers, body, deadline }, reader);
      deadline.throwIfEnded();
      return reader.finish();
    } catch (error) {
      deadline.throwIfEnded();
      throw transportFault(error, url, reader.head.status);
    }
  }

  /** Ends every job and connection. The next request connects again. */
  async close(): Promise<void> {
    for (const close of this.#pending) close();
    await this.#pool.closeIdle();
  }

  // Our own sockets are checked as they connect. Where someone else connects, only a look ahead is possible.
  async #checkAhead(url: URL, guard: AddressPolicy): Promise<void> {
    if (!guard.allowsHost(url.hostname)) throw blockedAddress(url);
    const { fetch, dispatcher, proxy, lookup } = this.#settings;
    if (!guard.exempts(url.hostname) && (fetch || dispatcher || proxyFor(url, proxy))) {
      await permittedAddresses(url, lookup, guard);
    }
  }

  #send(request: HttpRequest, receiver: Receiver): Promise<void> {
    const { fetch, dispatcher } = this.#settings;
    if (fetch) return sendByFetch(fetch, request, receiver);
    return dispatcher ? sendByDispatcher(dispatcher, request, receiver) : this.#pool.send(request, receiver);
  }
}

function timedOut(url: string, timeoutMs: number): DiscoveryError {
  const hint = `Check that the server is up and reachable from here, or raise \`timeoutMs\`. ${PROXY_HINT}`;
  return fault('timeout', new URL(url), `timed out after ${timeoutMs} ms`, { retryable: true, hint });
}

function overloaded(url: string, limit: number): DiscoveryError {
  const hint = 'Try again shortly. Rate-limit the form that starts them, or raise `maxPendingLookups`.';
  return fault('overloaded', new URL(url), `was not sent: ${limit} guarded lookups are under way`, {
    retryable: true,
    hint,
  });
}

function closed(url: string): DiscoveryError {
  return fault('network_error', new URL(url), 'was ended by close()', {
    hint: 'Wait for calls to end before closing the client.',
  });
}
