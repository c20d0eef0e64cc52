// One GET of a JSON document: fallback URLs, around retries, around redirects, under one deadline.
import type { Copy, Fetched, KeptHeaders } from '../common/document.js';
import { DiscoveryError, isRefusal } from '../common/errors.js';
import type { Emit } from '../common/events.js';
import { mediaTypeOf } from '../common/media-type.js';
import { ACCEPT_ENCODING, type BodyLimit, type Reply } from './body.js';
import type { Channel } from './channel.js';
import { conditionsFor, confirmedHeaders, keptHeaders } from './conditional.js';
import type { Deadline } from './deadline.js';
import { statusFault } from './faults.js';
import { parseJsonObject } from './json-body.js';
import { isRedirect, redirectTarget } from './redirects.js';
import { pause, retryDelayMs } from './retry.js';
import { header } from './transport.js';

export interface DocumentRequest {
  /** Tried in order, each after the one before has been refused with a 4xx. */
  readonly urls: readonly [string, ...string[]];
  readonly accept: string;
  /** In lower case. Not sent to another origin. */
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly cached: Copy | undefined;
  readonly retries: number;
  readonly maxBytes: number;
  /** Told of each request but the one that brings the document, whose lifetime only the cache knows. */
  readonly emit: Emit;
}

interface Job {
  readonly channel: Channel;
  readonly request: DocumentRequest;
  readonly deadline: Deadline;
  /** The latest answer of the current attempt. */
  reply: Reply | undefined;
}

export function getDocument(channel: Channel, request: DocumentRequest): Promise<Fetched> {
  return channel.run(request.urls[0], (deadline) =>
    tryEachUrl({ channel, request, deadline, reply: undefined }),
  );
}

async function tryEachUrl(job: Job): Promise<Fetched> {
  const refusals: DiscoveryError[] = [];
  for (const url of job.request.urls) {
    try {
      return await withRetries(job, new URL(url));
    } catch (error) {
      if (!(error instanceof DiscoveryError && isRefusal(error))) throw error;
      refusals.push(error);
    }
  }
  // A 401 or 403 says more than the 404s around it.
  throw refusals.find(({ status }) => status !== 404) ?? refusals[0];
}

async function withRetries(job: Job, url: URL): Promise<Fetched> {
  const { deadline } = job;
  for (let retriesDone = 0; ; retriesDone++) {
    try {
      return await followRedirects(job, url);
    } catch (error) {
      const mayRetry =
        error instanceof DiscoveryError && error.retryable && retriesDone < job.request.retries;
      if (!mayRetry) throw error;
      const delayMs = retryDelayMs(retriesDone, job.reply?.headers);
      if (performance.now() + delayMs >= deadline.endsAt) throw error;
      await pause(delayMs, deadline);
    }
  }
}

async function followRedirects(job: Job, first: URL): Promise<Fetched> {
  const { accept, maxBytes, emit } = job.request;
  const { deadline } = job;
  const redirects: KeptHeaders[] = [];
  const bodyLimit: BodyLimit = ({ status }) => (status === 200 ? maxBytes : 0);
  let { cached, headers: ownHeaders } = job.request;

  for (let url = first; ; ) {
    deadline.throwIfEnded();
    job.reply = undefined;
    const finalUrl = url.href;
    const startedAt = performance.now();
    const report = () =>
      emit({
        type: 'fetch',
        url: finalUrl,
        status: job.reply?.status,
        durationMs: performance.now() - startedAt,
      });
    // Validators go only to the URL that issued them.
    const conditions = cached?.finalUrl === finalUrl ? conditionsFor(cached.headers) : undefined;
    const sent = { accept, 'accept-encoding': ACCEPT_ENCODING, ...ownHeaders, ...conditions };
    try {
      const reply = await job.channel.exchange({ url, method: 'GET', headers: sent, deadline }, bodyLimit);
      job.reply = reply;
      const found = documentIn(reply, url, conditions && cached);
      if (found) {
        const { headers, document, size } = found;
        const content = { url: first.href, finalUrl, headers, redirects, document, size };
        return { content, status: reply.status, durationMs: performance.now() - startedAt };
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
    return { headers: received, document, size: reply.body.length };
  }
  const headers = reply.status === 304 && revalidated && confirmedHeaders(revalidated.headers, received);
  return headers && { headers, document: revalidated.document, size: revalidated.size };
}
