import { parseHttpDate, parseSeconds } from '../common/http-date.js';
import type { Deadline } from './deadline.js';
import { header, type ResponseHeaders } from './transport.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;

/** Jittered, so that a fleet does not return in step; never less than Retry-After (RFC 9110 §10.2.3). */
export function retryDelayMs(retriesDone: number, headers: ResponseHeaders = {}): number {
  const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** retriesDone, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
  const retryAfter = header(headers, 'retry-after');
  const sentAt = parseHttpDate(header(headers, 'date'), Date.now()) ?? Date.now();
  return Math.max(
    backoff,
    parseSeconds(retryAfter) ?? (parseHttpDate(retryAfter, sentAt) ?? sentAt) - sentAt,
  );
}

/** Ends early, leaving no timer, when the job does. */
export async function pause(ms: number, deadline: Deadline): Promise<void> {
  let stopListening = () => {};
  await new Promise<void>((resolve) => {
    const timer = setTimeout(resolve, ms);
    stopListening = deadline.onEnd(() => {
      clearTimeout(timer);
      resolve();
    });
  });
  stopListening();
}
