// One GET of a JSON document: fallback URLs, around retries, around redirects, under one deadline.
import type { Copy, Fetched, KeptHeaders } from '../document.js';
import { DiscoveryError } from '../errors.js';
import type { Emit } from '../events.js';
import { mediaTypeOf } from '../media-type.js';
import { ACCEPT_ENCODING } from './body.js';
import type { Channel, Deadline, Reply } from './channel.js';
import { conditionsFor, confirmedHeaders, keptHeaders } from './conditional.js';
import { statusFault } from './faults.js';
import { parseJsonObject } from './json-body.js';
import { isRedirect, redirectTarget } from './redirects.js';
import { pause, retryDelayMs } from './retry.js';
import { header } from './transport.js';

export interface DocumentRequest {
  readonly url: string;
  /** Tried in order, each after the one before has been refused with a 4xx. */
  readonly fallbackUrls?: readonly string[];
  readonly accept: string;
  /** In lower case. Not sent to another origin. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly cached: Copy | undefined;
  readonly retries: number;
  readonly maxBytes: number;
  /** Told of each request but the one that brings the document, whose lifetime only the cache knows. */
  readonly emit: Emit;
}

interface Job extends DocumentRequest, Deadline {
  readonly channel: Channel;
  /** The latest answer of the current attempt. */
  reply?: Reply | undefined;
}

export function getDocument(channel: Channel, request: DocumentRequest): Promise<Fetched> {
  const url = new URL(request.url);
  return channel.run(url, (deadline) => tryEachUrl({ ...request, ...deadline, channel }, url));
}

async function tryEachUrl(job: Job, first: URL): Promise<Fetched> {
  const refusals: DiscoveryError[] = [];
  for (const url of [first, ...(job.fallbackUrls ?? []).map((fallback) => new URL(fallback))]) {
    try {
      return await withRetries(job, url);
    } catch (error) {
      const isRefusal = error instanceof DiscoveryError && error.code === 'http_error' && !error.retryable;
      if (!isRefusal || error.status < 400 || error.status >= 500) throw error;
      refusals.push(error);
    }
  }
  // A 401 or 403 says more than the 404s around it.
  throw refusals.find(({ status }) => status !== 404) ?? refusals[0];
}

async function withRetries(job: Job, url: URL): Promise<Fetched> {
  for (let retriesDone = 0; ; retriesDone++) {
    try {
      return await followRedirects(job, url);
    } catch (error) {
      if (!(error instanceof DiscoveryError && error.retryable) || retriesDone >= job.retries) throw error;
      const delayMs = retryDelayMs(retriesDone, job.reply?.headers);
      if (job.signal.aborted || performance.now() + delayMs >= job.endsAt) throw error;
      await pause(delayMs, job.signal);
    }
  }
}

async function followRedirects(job: Job, first: URL): Promise<Fetched> {
  const redirects: KeptHeaders[] = [];
  const bodyLimit = ({ status }: { status: number }) => (status === 200 ? job.maxBytes : 0);
  let { cached, headers: ownHeaders } = job;

  for (let url = first; ; ) {
    job.signal.throwIfAborted();
    job.reply = undefined;
    const startedAt = performance.now();
    // Validators go only to the URL that issued them.
    const conditions = cached?.finalUrl === url.href ? conditionsFor(cached.headers) : undefined;
    const headers = { accept: job.accept, 'accept-encoding': ACCEPT_ENCODING, ...ownHeaders, ...conditions };
    const step = { type: 'fetch', url: url.href } as const;
    const report = () =>
      job.emit({ ...step, status: job.reply?.status, durationMs: performance.now() - startedAt });
    try {
      const reply = await job.channel.exchange(
        { url, method: 'GET', headers, signal: job.signal },
        bodyLimit,
      );
      job.reply = reply;
      const found = documentIn(reply, url, conditions && cached);
      if (found) {
        return {
          ...found,
          url: first.href,
          finalUrl: url.href,
          redirects,
          durationMs: performance.now() - startedAt,
        };
      }

      if (reply.status === 304 && conditions) {
        cached = undefined;
      } else if (isRedirect(reply)) {
        url = redirectTarget(reply, url, redirects.length);
        redirects.push(keptHeaders(reply.headers));
        if (url.origin !== first.origin) ownHeaders = undefined;
      } else {
        throw statusFault(url, reply.status, mediaTypeOf(header(reply.headers, 'content-type')));
      }
    } catch (error) {
      report();
      throw error;
    }
    report();
  }
}

function documentIn(reply: Reply, url: URL, revalidated: Copy | undefined) {
  const received = keptHeaders(reply.headers);
  if (reply.body) {
    const document = parseJsonObject(reply.body, received['content-type'], url);
    return { status: 200, headers: received, document, size: reply.body.length } as const;
  }
  const headers = reply.status === 304 && revalidated && confirmedHeaders(revalidated.headers, received);
  return (
    headers && ({ status: 304, headers, document: revalidated.document, size: revalidated.size } as const)
  );
}
