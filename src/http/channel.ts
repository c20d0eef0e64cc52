import { name, version } from '../../package.json';
import { onAbort } from '../abort.js';
import type { AddressPolicy } from '../address.js';
import type { DiscoveryError } from '../errors.js';
import { readBody } from './body.js';
import { type ConnectSettings, createConnector } from './connect.js';
import { fault, PROXY_HINT, transportFault } from './faults.js';
import { ConnectionPool } from './pool.js';
import { proxyFor } from './proxy.js';
import { blockedAddress, permittedAddresses } from './resolve.js';
import {
  type DispatcherLike,
  type FetchLike,
  type HttpRequest,
  type HttpResponse,
  sendByDispatcher,
  sendByFetch,
} from './transport.js';

const USER_AGENT = `${name}/${version}`;

export interface ChannelSettings extends ConnectSettings {
  readonly timeoutMs: number;
  readonly maxPendingLookups: number;
  readonly dispatcher?: DispatcherLike | undefined;
  readonly fetch?: FetchLike | undefined;
}

export interface Deadline {
  readonly signal: AbortSignal;
  /** On `performance.now()`'s clock. */
  readonly endsAt: number;
}

export interface Reply extends Pick<HttpResponse, 'status' | 'headers'> {
  readonly body: Buffer | undefined;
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
  run<T>(url: URL, job: (deadline: Deadline) => Promise<T>, cancel?: AbortSignal): Promise<T> {
    const { timeoutMs, maxPendingLookups } = this.#settings;
    if (this.#guard && this.#pending.size >= maxPendingLookups)
      return Promise.reject(overloaded(url, maxPendingLookups));

    return new Promise((resolve, reject) => {
      cancel?.throwIfAborted();
      const controller = new AbortController();
      const finish = () => {
        clearTimeout(timer);
        stopListening?.();
        this.#pending.delete(close);
      };
      const end = (reason: unknown) => {
        finish();
        reject(reason);
        controller.abort(reason);
      };
      const close = () => end(closed(url));
      const timer = setTimeout(() => end(timedOut(url, timeoutMs)), timeoutMs);
      const stopListening = cancel && onAbort(cancel, () => end(cancel.reason));
      this.#pending.add(close);
      job({ signal: controller.signal, endsAt: performance.now() + timeoutMs })
        .finally(finish)
        .then(resolve, reject);
    });
  }

  /** One request. `bodyLimit` gives the most bytes to read for an answer, or 0 to leave its body unread. */
  async exchange(request: HttpRequest, bodyLimit: (response: HttpResponse) => number): Promise<Reply> {
    const { url, signal } = request;
    let response: HttpResponse | undefined;
    try {
      if (this.#guard) await this.#checkAhead(url, this.#guard);
      signal.throwIfAborted();
      response = await this.#send({ ...request, headers: { 'user-agent': USER_AGENT, ...request.headers } });
      const limit = bodyLimit(response);
      const body = limit > 0 ? await readBody(response, url, limit) : undefined;
      signal.throwIfAborted();
      return { status: response.status, headers: response.headers, body };
    } catch (error) {
      throw signal.aborted ? signal.reason : transportFault(error, url, response?.status);
    } finally {
      response?.release();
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

  #send(request: HttpRequest): Promise<HttpResponse> {
    const { fetch, dispatcher } = this.#settings;
    if (fetch) return sendByFetch(fetch, request);
    return dispatcher ? sendByDispatcher(dispatcher, request) : this.#pool.send(request);
  }
}

function timedOut(url: URL, timeoutMs: number): DiscoveryError {
  const hint = `Check that the server is up and reachable from here, or raise \`timeoutMs\`. ${PROXY_HINT}`;
  return fault('timeout', url, `timed out after ${timeoutMs} ms`, { retryable: true, hint });
}

function overloaded(url: URL, limit: number): DiscoveryError {
  const hint = 'Try again shortly. Rate-limit the form that starts them, or raise `maxPendingLookups`.';
  return fault('overloaded', url, `was not sent: ${limit} guarded lookups are under way`, {
    retryable: true,
    hint,
  });
}

function closed(url: URL): DiscoveryError {
  return fault('network_error', url, 'was ended by close()', {
    hint: 'Wait for calls to end before closing the client.',
  });
}
