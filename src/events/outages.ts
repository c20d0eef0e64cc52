// The log lines of an outage: it has begun, it goes on, calls have begun to fail, it has ended. The person on call has
// a minute, so each line says what users get now and when that will change.

import type { BoundedMap } from '../common/bounded-map.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { EventSubject, LogLine, Outlook } from './events.js';

/** While an outage lasts, the log repeats it this often. */
export const REMINDER_MS = 60_000;
/** If a provider keeps failing and recovering, we log the start of an outage at most this often. */
const FLAPPING_MS = 15_000;
/**
 * We may not see an outage end, as when another process puts a good response in the shared store. So after this long
 * without a failure, the next failure counts as a new outage.
 */
const QUIET_MS = 180_000;
/** The largest timestamp that a `Date` can hold. */
const MAX_DATE_MS = 8.64e15;

/**
 * What we remember about a document or a message that we have logged above `debug`, so as not to repeat it too often.
 */
export interface Topic {
  loggedAt: number;
  outage?: Outage | undefined;
}

interface Outage {
  readonly since: number;
  failedAt: number;
  /** True once a log line has said that calls are failing. */
  areCallsFailing: boolean;
}

export interface Failure extends EventSubject {
  /** The document's name as it begins a log line, such as "The JWKS of 'https://sso.example.com'". */
  readonly name: string;
  readonly reason: string;
  readonly error: DiscoveryError;
  readonly outlook: Outlook | undefined;
}

export interface LogClock {
  now(): number;
  toWall(time: number): number;
}

export class Outages {
  readonly #clock: LogClock;
  readonly #topics: BoundedMap<Topic>;

  constructor(clock: LogClock, topics: BoundedMap<Topic>) {
    this.#clock = clock;
    this.#topics = topics;
  }

  /** Records a failure. Returns a warning, or `undefined` if the log has already said enough. */
  failed(failure: Failure): LogLine | undefined {
    const { name, reason, error, outlook } = failure;
    const now = this.#clock.now();
    const topic = this.#topics.get(name) ?? this.#topics.put(name, { loggedAt: -Infinity });
    const ongoing = topic.outage && now < topic.outage.failedAt + QUIET_MS ? topic.outage : undefined;
    if (ongoing) ongoing.failedAt = now;
    // When the whole provider is down, the lines about the JWKS say all that matters to a token.
    if (outlook?.forKeys?.isJwksFailing) return undefined;

    const areCallsFailing = !!outlook && now >= Math.max(outlook.servedUntil, lastUrlUntil(outlook));
    const haveCallsBegunToFail = areCallsFailing && ongoing?.areCallsFailing === false;
    if (!haveCallsBegunToFail && now < topic.loggedAt + (ongoing ? REMINDER_MS : FLAPPING_MS))
      return undefined;
    topic.loggedAt = now;
    topic.outage = ongoing ?? { since: now, failedAt: now, areCallsFailing };
    topic.outage.areCallsFailing ||= areCallsFailing;

    const still = ongoing ? 'still ' : '';
    const state =
      error.code === 'issuer_mismatch' ? `${still}names another issuer` : `is ${still}unavailable`;
    const heading = `${name} ${state}${ongoing ? ` after ${seconds(now - ongoing.since)}` : ''}.`;
    const lead = haveCallsBegunToFail ? `${callers(failure)} have begun to fail. ` : '';
    const effect = outlook ? ` ${this.#effect(failure, outlook, areCallsFailing)}` : '';
    return { level: 'warn', message: `${lead}${heading}${effect} Reason: ${reason}` };
  }

  /** Records a good response. Returns the line that ends the outage, if we had logged one. */
  recovered(name: string): LogLine | undefined {
    const topic = this.#topics.get(name);
    if (!topic?.outage) return undefined;
    const { since, failedAt } = topic.outage;
    topic.outage = undefined;
    const message = `${name} is available again: the outage has ended, after ${seconds(failedAt - since)} of failures.`;
    return { level: 'info', message };
  }

  /** Says what callers get now, and until when. */
  #effect(failure: Failure, outlook: Outlook, areCallsFailing: boolean): string {
    const { servedUntil, isEndedByProvider } = outlook;
    const isAboutKeys = failure.document === 'keys' || outlook.forKeys !== undefined;
    const cached = isAboutKeys ? 'keys are' : 'metadata is';
    if (areCallsFailing) {
      const effect = `No cached ${cached} being served, so ${callers(failure).toLowerCase()} fail.`;
      if (outlook.hasNothingCached) return effect;
      const remedy = isEndedByProvider
        ? 'The provider has answered, so raising `cache.graceMs` is no remedy.'
        : 'To serve cached responses through such an outage, raise `cache.graceMs`.';
      return `${effect} ${remedy}`;
    }

    const lastUrl = `while the last known jwks_uri answers, ${this.#until(lastUrlUntil(outlook))}`;
    if (this.#clock.now() >= servedUntil)
      return `No cached keys are being served. Tokens pass only ${lastUrl}.`;
    const served = `Cached ${cached} being served ${this.#until(servedUntil)}.`;
    return lastUrlUntil(outlook) > servedUntil ? `${served} After that, tokens pass ${lastUrl}.` : served;
  }

  /** Such as "until 2030-01-01T12:10:00Z (10 min from now)". */
  #until(time: number): string {
    const wall = this.#clock.toWall(time);
    if (!(Math.abs(wall) < MAX_DATE_MS)) return 'with no time limit';
    const date = new Date(wall).toISOString().replace(/\.\d+/, '');
    return `until ${date} (${roughly(time - this.#clock.now())} from now)`;
  }
}

export const seconds = (ms: number) => `${Math.round(ms / 1000)} s`;

function roughly(ms: number): string {
  if (ms < 120_000) return seconds(ms);
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}

function lastUrlUntil({ forKeys }: Outlook): number {
  return forKeys?.lastUrlUntil ?? -Infinity;
}

function callers({ document, outlook }: Failure): string {
  return document === 'keys' || outlook?.forKeys ? 'Tokens' : 'Logins';
}
