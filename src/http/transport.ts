// The interface of a transport, which sends one HTTP request. There are three kinds: our own connections, the app's
// undici dispatcher, and a `fetch`.
import type { Hint } from '../errors/advice.js';
import type { Deadline } from './deadline.js';

export type ResponseHeaders = Record<string, string | string[] | undefined>;

export interface HttpRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: Uint8Array | undefined;
  readonly deadline: Deadline;
  /** A browser cannot show us a redirect. This says whether it may follow redirects by itself. */
  readonly mayFollow: boolean;
}

export interface ResponseHead {
  readonly status: number;
  readonly headers: ResponseHeaders;
  /** True if the body may already be decompressed. A `fetch` does that, but leaves Content-Encoding in place. */
  readonly mayBeDecoded?: boolean;
  /** Where the redirects ended, if the transport followed any. */
  readonly followedTo?: URL | undefined;
}

/** Takes in one response. If a method throws, the transport drops the request and fails with that error. */
export interface Receiver {
  /**
   * Gets the status and headers, and returns whether it wants the body. It may call `stopReading` later to skip the
   * rest.
   */
  start(head: ResponseHead, stopReading: () => void): boolean;
  push(chunk: Uint8Array): void;
}

export interface RootCause {
  readonly code: string;
  /** The error's text, already masked and escaped for use in a message. */
  readonly text: string;
  readonly error: unknown;
}

/**
 * Decodes each content coding in turn. Returns `undefined` if the result exceeds `maxBytes`. Throws for corrupt data.
 */
export type Decompress = (
  received: ResponseHead & { readonly body: Uint8Array },
  codings: readonly string[],
  maxBytes: number,
  url: URL,
) => { body: Uint8Array; undecoded?: string } | undefined;

export interface Transport {
  /** Sends one request. Under the SSRF guard, it first checks the addresses to which the host name resolves. */
  send(request: HttpRequest, receiver: Receiver): Promise<void>;
  /** Releases idle connections. */
  close?(): Promise<void>;
  /** This is absent in the web build, where `fetch` handles compression by itself. */
  readonly decompress?: Decompress;
  /** In a browser we avoid optional headers, which cause a CORS preflight, and we cannot see why a request failed. */
  readonly isBrowser?: boolean;
  /** Returns a hint about what else could keep a request from arriving, such as a missing proxy or CORS. */
  routeHint(url: URL): Hint;
  tlsHint?(cause: RootCause): Hint;
  /** Adds to the usual hint for a network fault, or replaces it. */
  socketHint?(cause: RootCause, url: URL, usual: Hint): Hint;
}

// These types are public, and spelt out so that users need no particular version of Node's or undici's types.
interface NodeStream extends AsyncIterable<Uint8Array> {
  on(event: 'error', listener: () => void): this;
  destroy(): unknown;
}

/** PEM text. */
export type Certificates = string | Uint8Array | readonly (string | Uint8Array)[];

/** The shape of `dns.lookup`. */
export type Lookup = (
  hostname: string,
  options: { all: true },
  callback: (
    error: Error | null,
    answer: string | { address: string; family: number }[],
    family?: number,
  ) => void,
) => void;

/** The part of a dispatcher that undici 6, 7 and 8 have in common. */
export interface DispatcherLike {
  request(options: {
    origin: string;
    path: string;
    method: 'GET';
  }): Promise<{ statusCode: number; headers: ResponseHeaders; body: NodeStream }>;
}

/** Any `fetch`. It is called with `redirect: 'manual'` and must honour that. */
export type FetchLike = (
  url: string,
  init: { method: string; headers: Record<string, string>; redirect: 'manual'; signal: AbortSignal },
) => Promise<{
  status: number;
  redirected?: boolean;
  url?: string;
  headers: { forEach(callback: (value: string, name: string) => void): void };
  body: object | null;
}>;

/**
 * The `fetch` that `fetchFor` returns. `body` is typed loosely, to fit each library's own idea of one.
 * @example const guarded: ProviderFetch = discovery.fetchFor(issuer, { untrusted: true });
 */
export type ProviderFetch = (
  input: string | URL | Request,
  init?: Omit<RequestInit, 'body'> & { body?: unknown },
) => Promise<Response>;

export function header(headers: ResponseHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

/** Passes a response that has a body stream to the receiver, and then releases the stream. */
export async function deliver(
  head: ResponseHead,
  stream: object | null,
  deadline: Deadline,
  receiver: Receiver,
) {
  const { body, cancel } = openBody(stream);
  // Not every transport passes its signal on to the body.
  const stopListening = deadline.onEnd(cancel);
  try {
    if (receiver.start(head, cancel)) for await (const chunk of body) receiver.push(chunk);
  } finally {
    stopListening();
    // A body left unread would hold its connection.
    cancel();
  }
}

// Gives one interface to a web stream and to a Node stream, which undici and node-fetch return.
export function openBody(stream: object | null): { body: AsyncIterable<Uint8Array>; cancel(): void } {
  if (stream && 'destroy' in stream) {
    const body = (stream as NodeStream).on('error', () => {});
    return { body, cancel: () => body.destroy() };
  }
  const reader = (stream as ReadableStream<Uint8Array> | null)?.getReader();
  async function* chunks() {
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read())
      yield chunk.value;
  }
  return { body: chunks(), cancel: () => reader?.cancel().catch(() => {}) };
}
