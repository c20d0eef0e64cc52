import { name, version } from '../../package.json';
import { onAbort } from '../common/abort.js';
import type { Turn } from '../common/document.js';
import type { UrlPolicy } from '../common/url.js';
import { hasSafeScheme } from '../common/url.js';
import { isWorkerd } from '../common/workerd.js';
import type { Hint } from '../errors/advice.js';
import { option, say } from '../errors/advice.js';
import { revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { Admission, type Ending } from './admission.js';
import { type BodyRule, type Reply, ReplyReader } from './body.js';
import { Deadline } from './deadline.js';
import { fault, transportFault } from './faults.js';
import type { InternalOrigins } from './internal-origins.js';
import { checkRedirect } from './redirects.js';
import { blockedAddress } from './resolve.js';
import type { HttpRequest, ResponseHead, Transport } from './transport.js';

const USER_AGENT = `${name}/${version}`;

export interface ChannelLimits {
  readonly timeoutMs: number;
  readonly maxPendingLookups: number;
}

interface JobOptions extends Turn {
  readonly cancel?: AbortSignal | undefined;
}

/**
 * Sends requests through a transport, and applies the deadline, the SSRF guard and the slots to them. A client has one
 * channel for its trusted calls and one for its untrusted calls.
 */
export class Channel {
  readonly transport: Transport;
  readonly guard: UrlPolicy['guard'];
  readonly origins: InternalOrigins | undefined;
  readonly #policy: UrlPolicy;
  readonly #limits: ChannelLimits;
  /** Only the untrusted channel has slots. Trusted requests never queue. */
  readonly #admissions: { tenants: Admission; visitors: Admission } | undefined;
  /** For each job in flight, the function that `close()` calls to end it, and when the job began. */
  readonly #pending = new Map<() => void, number>();

  constructor(
    transport: Transport,
    policy: UrlPolicy,
    limits: ChannelLimits,
    origins: InternalOrigins | undefined,
  ) {
    this.transport = transport;
    this.guard = policy.guard;
    this.origins = origins;
    this.#policy = policy;
    this.#limits = limits;
    const { maxPendingLookups: slots, timeoutMs } = limits;
    this.#admissions = policy.guard && {
      tenants: new Admission(slots, timeoutMs, 'tenants'),
      visitors: new Admission(slots, timeoutMs, 'visitors'),
    };
  }

  /**
   * Runs a job, which is one request with its redirects and retries, under one deadline. An untrusted job first waits
   * for a slot. The promise rejects at the deadline even if the transport ignores it.
   */
  run<T>(url: string, options: JobOptions, job: (deadline: Deadline) => Promise<T>): Promise<T> {
    const { cancel, isVisitor } = options;
    const { timeoutMs, maxPendingLookups } = this.#limits;
    return new Promise((resolve, reject) => {
      cancel?.throwIfAborted();
      const admission = this.#admissions?.[isVisitor ? 'visitors' : 'tenants'];
      const ticket = admission?.take(new URL(url).origin, options);
      if (admission && !ticket)
        throw overloaded(
          url,
          isVisitor
            ? `${maxPendingLookups} visitors' look-ups are in flight`
            : "the queue of tenants' requests is full",
        );

      let isOver = false;
      const finish = (ending: Ending) => {
        isOver = true;
        deadline.stopTimer();
        stopListening?.();
        if (ticket) admission?.release(ticket, ending);
        this.#pending.delete(close);
      };
      const end = (reason: unknown) => {
        if (isOver) return;
        finish(endingOf(reason));
        // When a suspended process resumes, it may see a reset connection before its timer fires. So any retryable
        // failure can be due to the suspension, and not only a timeout.
        if (reason instanceof DiscoveryError && reason.retryable && deadline.ranOutSuspended)
          reason = revise(reason, { facts: { kind: 'suspended' } });
        reject(reason);
        deadline.end(reason);
      };
      const close = () => end(closed(url));
      let hasStarted = false;
      const timeOut = (): void =>
        end(
          hasStarted
            ? this.#timedOut(deadline.url ?? new URL(url), deadline)
            : overloaded(url, `no slot came free within ${timeoutMs} ms`),
        );
      const deadline: Deadline = new Deadline(timeoutMs, timeOut);
      const stopListening = cancel && onAbort(cancel, () => end(cancel.reason));
      this.#addPending(close);
      ticket?.evicted?.then(() => {
        if (performance.now() >= deadline.endsAt) timeOut();
        else end(evicted(deadline.url ?? new URL(url), ticket.since));
      });
      const start = () => {
        deadline.throwIfEnded();
        hasStarted = true;
        return job(deadline);
      };
      (ticket?.turn?.then(start) ?? start()).then((result) => {
        finish('answered');
        resolve(result);
      }, end);
    });
  }

  /**
   * Waits for a promise from the app, such as a predicate's result. Rejects with `error()` if the channel closes first.
   */
  untilClosed<T>(work: Promise<T>, error: () => Error): Promise<T> {
    return new Promise((resolve, reject) => {
      const close = () => this.#pending.delete(close) && reject(error());
      this.#addPending(close);
      work.then(resolve, reject).finally(() => this.#pending.delete(close));
    });
  }

  /**
   * Sends one request, and neither retries it nor follows its redirect. `extras` are headers that the request can do
   * without. In a browser we leave them out, because they would cause a CORS preflight.
   */
  async exchange(request: HttpRequest, bodyRule: BodyRule, extras?: Record<string, string>): Promise<Reply> {
    const { url, deadline } = request;
    const { transport } = this;
    const internal = this.origins?.route(url);
    const forwarded = this.origins?.forwardedHeaders(url);
    const headers = transport.isBrowser
      ? request.headers
      : { 'user-agent': USER_AGENT, ...extras, ...forwarded, ...request.headers };
    deadline.url = url;
    const reader = new ReplyReader(url, bodyRule);
    try {
      this.#checkUrl(url);
      deadline.throwIfEnded();
      await transport.send({ ...request, url: internal ?? url, headers }, reader);
      deadline.throwIfEnded();
      if (this.origins) reader.head = withPublicUrls(reader.head, this.origins, url);
      const { followedTo } = reader.head;
      if (followedTo) this.#checkUrl(checkRedirect(url, followedTo));
      return reader.finish(transport.decompress);
    } catch (error) {
      deadline.throwIfEnded();
      if (reader.isOptional && !reader.head.followedTo) return reader.head;
      const failure = transportFault(error, url, reader.head.status, transport, internal);
      throw internal
        ? revise(failure, { url: url.href, hint: [wentTo(internal), failure.facts.advice] })
        : failure;
    } finally {
      reader.stopTimer();
    }
  }

  /** Ends every job and connection. The next request connects again. */
  async close(): Promise<void> {
    for (const close of this.#pending.keys()) close();
    await this.transport.close?.();
  }

  #addPending(close: () => void): void {
    const now = performance.now();
    this.#pending.set(close, now);
    if (!isWorkerd()) return;
    // On workerd, a job and its timer can vanish with the incoming request that began them. Such a job never ends, so
    // we forget it once it is overdue.
    for (const [oldest, startedAt] of this.#pending) {
      if (now <= startedAt + this.#limits.timeoutMs) break;
      this.#pending.delete(oldest);
    }
  }

  #checkUrl(url: URL): void {
    if (!hasSafeScheme(url, this.#policy)) {
      const hint = [
        'Use https.',
        say`For a trusted issuer in local development, set ${option('allowInsecureHttp')}.`,
      ];
      throw fault('insecure_url', url, 'was not sent: it is not https', { hint });
    }
    if (this.guard && !this.guard.allowsHost(url.hostname)) throw blockedAddress(url);
  }

  #timedOut(url: URL, { progress }: Deadline): DiscoveryError {
    const internal = this.origins?.route(url);
    const hint = [
      internal && wentTo(internal),
      say`Check that the server is up and reachable from here, or raise ${option('timeoutMs')}.`,
      !this.transport.isBrowser && this.transport.routeHint(internal ?? url),
    ];
    const outcome = `timed out after ${this.#limits.timeoutMs} ms${progress ? `: ${progress()}` : ''}`;
    return fault('timeout', url, outcome, { retryable: true, hint });
  }
}

function wentTo({ host }: URL): Hint {
  return `It went to the internal host ${host}.`;
}

function withPublicUrls(head: ResponseHead, origins: InternalOrigins, asked: URL): ResponseHead {
  const { headers, followedTo } = head;
  const [location] = [headers.location].flat();
  return {
    ...head,
    headers: location ? { ...headers, location: origins.publicUrl(location, asked) } : headers,
    followedTo: followedTo && new URL(origins.publicUrl(followedTo.href, asked)),
  };
}

function endingOf(failure: unknown): Ending {
  if (!(failure instanceof DiscoveryError)) return 'other';
  if (failure.status !== undefined) return 'answered';
  return failure.code === 'timeout' ? 'timed_out' : 'other';
}

function evicted(url: URL, startedAt: number): DiscoveryError {
  const waitedMs = Math.round(performance.now() - startedAt);
  const hint = [
    'Check that the server is up and reachable from here.',
    say`If many of your tenants' providers really are this slow, raise ${option('maxPendingLookups')}.`,
  ];
  const outcome = `timed out early, after ${waitedMs} ms, since too many requests were waiting for slow servers`;
  return fault('timeout', url, outcome, { retryable: true, hint });
}

function overloaded(url: string, reason: string): DiscoveryError {
  const hint = [
    'Try again shortly.',
    say`Rate-limit the form that starts them, or raise ${option('maxPendingLookups')}.`,
  ];
  return fault('overloaded', new URL(url), `was not sent: ${reason}`, {
    retryable: true,
    hint,
    facts: { isUnsent: true },
  });
}

export const CLOSED = {
  hint: 'Wait for calls to end before closing the client.',
  facts: { kind: 'closed' },
} as const;

export function closed(url: string): DiscoveryError {
  return fault('network_error', new URL(url), 'was ended by close()', CLOSED);
}
