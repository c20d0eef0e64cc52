import type { DiscoveryError, DiscoveryWarning } from '../errors/discovery-error.js';

/** What decided how long a response stays fresh. */
export type LifetimeSource =
  'max-age' | 'expires' | 'default' | 'no-store' | 'no-cache' | 'vary' | 'redirect' | 'min-ttl' | 'max-ttl';

/** Which document an event is about. */
export interface EventSubject {
  readonly document: 'metadata' | 'keys' | 'webfinger' | 'resource';
  /** Of metadata and keys: the issuer as it was asked for. */
  readonly issuer?: string;
}

/**
 * What `onEvent` receives, told apart by `type`.
 * @example const onEvent = (event: DiscoveryEvent) => console[event.level](event.message);
 */
export type DiscoveryEvent = BareEvent & LogLine;

/** Every event has these, and neither is enumerable. */
export interface LogLine {
  /** Above `debug`, an outage is a few lines: it began, it goes on, calls have begun to fail, it has ended. */
  readonly level: 'debug' | 'info' | 'warn';
  /** One line with the reason, and without secrets or users' addresses. */
  readonly message: string;
}

export type BareEvent = (DocumentEvent & EventSubject) | ChangeEvent;

export type DocumentEvent =
  | {
      /** One HTTP request ended. Each redirect and retry is a request of its own. */
      readonly type: 'fetch';
      readonly url: string;
      /** Absent when no answer came. */
      readonly status?: number | undefined;
      readonly durationMs: number;
      /** Why the request failed, or why its document is of no use, as a JWKS with no signing key is. Not enumerable. */
      readonly error?: DiscoveryError | undefined;
      /** How long from now the answer stays fresh. Present when it brought or confirmed a document. */
      readonly lifetimeMs?: number;
      readonly lifetimeSource?: LifetimeSource;
    }
  | {
      /** A new or changed document has a flaw that was tolerated. */
      readonly type: 'warning';
      readonly url: string;
      readonly warning: DiscoveryWarning;
    }
  | {
      /** A caller was served a stale response. */
      readonly type: 'stale';
      readonly url: string;
      /** The failure that it was served in place of. Absent while no refresh has failed. */
      readonly error?: DiscoveryError | undefined;
    }
  | {
      /** A failure that no other event reports, such as one of a refresh that no caller was waiting for. */
      readonly type: 'error';
      readonly source: 'background' | 'store';
      readonly error: Error;
    };

type ChangeEvent =
  | {
      /** A provider's metadata differs from the document that it replaces. */
      readonly type: 'changed';
      readonly issuer: string;
      /** The members that were added, removed or altered, sorted. */
      readonly members: readonly string[];
    }
  | {
      /** A provider's keys differ from the set that they replace. */
      readonly type: 'keys_changed';
      readonly issuer: string;
      /** Key IDs, sorted. One that now names another key is in both lists. */
      readonly added: readonly string[];
      readonly removed: readonly string[];
    };

/** For those who do not know which document they are working on. */
export type Emit = (event: DocumentEvent) => void;

export type Listener = (event: BareEvent) => void;

/** The runtime's own way to observe events. */
export interface Diagnostics {
  isHeard(): boolean;
  publish(event: DiscoveryEvent): void;
}

/** `error` is not enumerable, so that an event which is logged whole stays one short line. */
export function withError<Event extends DocumentEvent>(event: Event, error: unknown): Event {
  return Object.defineProperty(event, 'error', { value: error, configurable: true });
}

/** What callers get while a document fails to load. Times are on the cache's clock. */
export interface Outlook {
  /** Until when they get the cached document. If that time has passed, they get the error. */
  readonly servedUntil: number;
  /** The provider is up, and has taken the document back. */
  readonly isWithdrawn: boolean;
  /** Set if metadata was loaded only to find the JWKS. `servedUntil` is then about the cached keys. */
  readonly forKeys?: {
    /** Until when the JWKS is fetched from its last known URL. */
    readonly lastUrlUntil: number;
    readonly isJwksFailing: boolean;
  };
}

const outlooks = new WeakMap<object, Outlook>();

/** Attaches what the log needs to know about a failure. It is no member of the event, which is public. */
export function withOutlook<Event extends DocumentEvent>(event: Event, outlook: Outlook): Event {
  outlooks.set(event, outlook);
  return event;
}

export function outlookIn(event: object): Outlook | undefined {
  return outlooks.get(event);
}

const routine = new WeakSet<object>();

/** Marks an event that says nothing about the health of the app's providers. Its level is then `debug`. */
export function markRoutine(event: object): void {
  routine.add(event);
}

export function isRoutine(event: object): boolean {
  return routine.has(event);
}
