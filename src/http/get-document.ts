// Fetches one JSON document under one deadline. There are three nested loops: we try each candidate URL, retry each URL
// after a temporary failure, and follow the redirects of each attempt.

import type { CachedResponse, Fetched, KeptHeaders, Turn } from '../common/document.js';
import type { JsonObject } from '../common/json.js';
import { isRefusal, isSuccess } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { type Emit, withError } from '../events/events.js';
import type { BodyRule, Reply } from './body.js';
import type { Channel } from './channel.js';
import { conditionsFor, confirmedHeaders, keptHeaders } from './conditional.js';
import type { Deadline } from './deadline.js';
import { limitUntrustedValues, parseJsonObject } from './json-body.js';
import type { OwnHeaders } from './own-headers.js';
import { callHeadersFunction } from './own-headers.js';
import { afterRedirects, isRedirect, redirectTarget } from './redirects.js';
import { isWorthARetry, pause, retryDelayMs } from './retry.js';
import { type HeaderUse, mayExplain, statusFault } from './status.js';

const ACCEPT_ENCODING = { 'accept-encoding': 'gzip, deflate, br' };
/** The rule for the body of an error response, which we read only to quote the server's reason. */
const ERROR_BODY_RULE = { maxBytes: 16_384, isOptional: true };

export interface DocumentRequest {
  /** We try these in order. After a miss, which is a sign that the document is not at that URL, we try the next. */
  readonly urls: readonly [string, ...string[]];
  /** Whether a 2xx that is no JSON object, such as an HTML page, counts as a miss. */
  readonly skipsPages?: boolean | undefined;
  /** Throws if a JSON object is not the kind of document that we want. It is then treated like an HTML page. */
  readonly checkKind?: ((document: JsonObject, url: string) => void) | undefined;
  /** Whether a 5xx at this URL counts as a miss too. */
  readonly skipsFailing?: ((url: string) => boolean) | undefined;
  readonly accept: string;
  readonly headers: OwnHeaders | undefined;
  /** Whether the client has the `headers` option, even if this request may not send them. Hints depend on it. */
  readonly hasHeaders: boolean;
  /** `headers` are sent only to the origin of this URL. By default, that is the origin of the URL being tried. */
  readonly home?: string | undefined;
  readonly cached: CachedResponse | undefined;
  readonly turn: Turn;
  readonly retries: number;
  readonly maxBytes: number;
  /** Gets a `fetch` event for each request but the successful one. The cache emits that one, with its TTL. */
  readonly emit: Emit;
}

/** The state of the fetch of one candidate URL, across its retries and redirects. */
interface UrlFetch {
  readonly channel: Channel;
  readonly request: DocumentRequest;
  readonly deadline: Deadline;
  readonly url: URL;
  wasRedirected: boolean;
  /** The URL that the latest attempt has reached, after its redirects. */
  lastUrl: string;
  /** The app's headers. If a server echoes their values in its error, we mask them. */
  readonly secrets: Record<string, string>;
}

export function getDocument(channel: Channel, request: DocumentRequest): Promise<Fetched> {
  const fetches: UrlFetch[] = [];
  const fetched = channel.run(request.urls[0], request.turn, async (deadline) => {
    const misses = new Map<string | undefined, DiscoveryError>();
    for (const url of request.urls) {
      const urlFetch = {
        channel,
        request,
        deadline,
        url: new URL(url),
        wasRedirected: false,
        lastUrl: url,
        secrets: typeof request.headers === 'object' ? { ...request.headers } : {},
      };
      fetches.push(urlFetch);
      try {
        return await withRetries(urlFetch);
      } catch (error) {
        if (!(error instanceof DiscoveryError && isMiss(error, urlFetch))) throw error;
        misses.set(url, error);
      }
    }
    // Every URL has missed, so we throw the most useful error. A 5xx comes first, because the document may be behind
    // it. Next comes the error of the URL that had the document last time, then broken JSON, then anything but a 404.
    const all = [...misses.values()];
    throw (
      all.find(({ status = 0 }) => status >= 500) ??
      misses.get(request.cached?.url) ??
      all.find(({ facts }) => facts.symptom === 'broken_json') ??
      all.find(({ status }) => status !== 404) ??
      all[0]
    );
  });
  // We add the redirects to the error out here, because the channel raises a timeout outside the job's function.
  return fetched.catch((error: unknown) => {
    if (!(error instanceof DiscoveryError)) throw error;
    const urlFetch = fetches.findLast(({ url, lastUrl }) => error.url === lastUrl || error.url === url.href);
    throw urlFetch ? afterRedirects(error, urlFetch.url.href, urlFetch.lastUrl) : error;
  });
}

function isMiss(error: DiscoveryError, { channel, request, url, wasRedirected }: UrlFetch): boolean {
  const { code, retryable, status = 0 } = error;
  if (status >= 500) return request.skipsFailing?.(url.href) === true;
  // Some servers send every unknown path to a login page. A browser shows a 404 without CORS as a network fault.
  if (retryable) return code === 'network_error' && (wasRedirected || channel.transport.isBrowser === true);
  return isRefusal(error) || wasRedirected || (isSuccess(status) && request.skipsPages === true);
}

async function withRetries(urlFetch: UrlFetch): Promise<Fetched> {
  const { deadline } = urlFetch;
  for (let retriesDone = 0; ; retriesDone++) {
    try {
      return await followRedirects(urlFetch);
    } catch (error) {
      const mayRetry =
        error instanceof DiscoveryError && isWorthARetry(error) && retriesDone < urlFetch.request.retries;
      if (!mayRetry) throw error;
      const delayMs = retryDelayMs(retriesDone, error);
      if (performance.now() + delayMs >= deadline.endsAt) throw error;
      await pause(delayMs, deadline);
    }
  }
}

async function followRedirects(urlFetch: UrlFetch): Promise<Fetched> {
  const { channel, request, deadline, url: first } = urlFetch;
  const redirects: KeptHeaders[] = [];
  // An untrusted server's error body is never shown, so it is not read.
  const bodyRule: BodyRule = (head) =>
    head.status === 200 ? request : !channel.guard && mayExplain(head) ? ERROR_BODY_RULE : undefined;
  let { cached } = request;
  let ownHeaders =
    request.home && new URL(request.home).origin !== first.origin ? undefined : request.headers;

  for (let url = first; ; ) {
    deadline.throwIfEnded();
    urlFetch.lastUrl = url.href;
    const fetchEvent = startFetchEvent(url, urlFetch);
    // An ETag or a date of modification is valid only at the URL that sent it.
    const conditions = cached?.finalUrl === url.href ? conditionsFor(cached.headers) : undefined;
    const extras = { ...(channel.transport.decompress && ACCEPT_ENCODING), ...conditions };
    try {
      const own = typeof ownHeaders === 'function' ? await callHeadersFunction(ownHeaders, url) : ownHeaders;
      if (own) Object.assign(urlFetch.secrets, own);
      const headers = { accept: request.accept, ...own };
      const sent = { url, method: 'GET', headers, deadline, mayFollow: !ownHeaders };
      const reply = await channel.exchange(sent, bodyRule, extras);
      fetchEvent.status = reply.status;
      urlFetch.wasRedirected ||= isRedirect(reply) || reply.followedTo !== undefined;
      urlFetch.lastUrl = (reply.followedTo ?? url).href;
      const found = documentIn(reply, url, conditions && cached);
      if (found) {
        const { headers, document, size } = found;
        if (channel.guard) limitUntrustedValues(document, url);
        request.checkKind?.(document, first.href);
        const content = { url: first.href, finalUrl: urlFetch.lastUrl, headers, redirects, document, size };
        return { content, status: reply.status, durationMs: fetchEvent.end() };
      }

      if (reply.status === 304 && cached && conditions) {
        // The 304 was about another version than ours, so we ask again without conditions.
        cached = undefined;
      } else if (reply.status === 0 && ownHeaders) {
        // A browser reports a redirect as status 0, and hides its target. That could be any origin, so we send the
        // request again without the app's headers, and let the browser follow it.
        ownHeaders = undefined;
      } else if (isRedirect(reply)) {
        url = redirectTarget(reply, url, redirects.length);
        redirects.push(keptHeaders(reply.headers));
        if (url.origin !== first.origin) ownHeaders = undefined;
      } else {
        const isPlain = (channel.origins?.route(url) ?? url).protocol === 'http:';
        throw statusFault(reply, {
          url,
          isPlain,
          headerUse: ownHeaders ? 'sent' : whyNoHeaders(urlFetch),
          secrets: urlFetch.secrets,
        });
      }
      fetchEvent.report();
    } catch (error) {
      fetchEvent.report(error);
      throw error;
    }
  }
}

function whyNoHeaders({ request, channel }: UrlFetch): HeaderUse {
  if (channel.guard) return request.hasHeaders ? 'untrusted' : 'guarded';
  return request.hasHeaders ? 'withheld' : 'unset';
}

/**
 * Starts timing one request for its `fetch` event. The event is emitted once: when the request ends, or at the deadline
 * if that comes first.
 */
function startFetchEvent({ href: url }: URL, { deadline, request }: UrlFetch) {
  const startedAt = performance.now();
  let isOver = false;
  const fetchEvent = {
    status: undefined as number | undefined,
    end() {
      isOver = true;
      stopListening();
      return performance.now() - startedAt;
    },
    report(error?: unknown) {
      if (isOver) return;
      const event = { type: 'fetch', url, status: fetchEvent.status, durationMs: fetchEvent.end() } as const;
      request.emit(withError(event, error));
    },
  };
  const stopListening = deadline.onEnd(fetchEvent.report);
  return fetchEvent;
}

/** Returns the document of a 200, or the cached one that a 304 confirms. */
function documentIn(reply: Reply, url: URL, revalidated: CachedResponse | undefined) {
  const received = keptHeaders(reply.headers);
  if (reply.status === 200 && reply.body) {
    const document = parseJsonObject(reply.body, received['content-type'], reply.undecoded, url);
    return { headers: received, document, size: reply.body.length };
  }
  const headers = reply.status === 304 && revalidated && confirmedHeaders(revalidated.headers, received);
  return headers && { headers, document: revalidated.document, size: revalidated.size };
}
