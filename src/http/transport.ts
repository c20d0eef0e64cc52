// The transports differ only in how one request is sent.
import { onAbort } from '../abort.js';
import { fault } from './faults.js';

export type ResponseHeaders = Record<string, string | string[] | undefined>;

export interface HttpRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: Uint8Array | undefined;
  readonly signal: AbortSignal;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: ResponseHeaders;
  readonly body: AsyncIterable<Uint8Array>;
  /** A `fetch` decompresses the body and leaves Content-Encoding as it was. */
  readonly mayBeDecoded?: boolean;
  /** Gives the connection back, or drops it if the body was not read to its end. */
  release(): void;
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
  headers: { forEach(callback: (value: string, name: string) => void): void };
  body: object | null;
}>;

/** The `fetch` that `fetchFor` returns. `body` is typed loosely, to fit each library's own idea of one. */
export type ProviderFetch = (
  input: string | URL | Request,
  init?: Omit<RequestInit, 'body'> & { body?: unknown },
) => Promise<Response>;

export function header(headers: ResponseHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export async function sendByDispatcher(
  dispatcher: DispatcherLike,
  request: HttpRequest,
): Promise<HttpResponse> {
  const { url, method, headers, signal } = request;
  // undici 6 types its methods as a closed list, but takes any.
  const options = {
    origin: url.origin,
    path: url.pathname + url.search,
    method: method as 'GET',
    headers,
    signal,
  };
  const response = await dispatcher.request(Object.assign(options, { body: request.body }));
  const body = response.body.on('error', () => {});
  return { status: response.statusCode, headers: response.headers, body, release: () => body.destroy() };
}

export async function sendByFetch(fetch: FetchLike, request: HttpRequest): Promise<HttpResponse> {
  const { url, ...init } = request;
  const response = await fetch(url.href, { ...init, redirect: 'manual' });
  const headers: Record<string, string[]> = Object.create(null);
  response.headers.forEach((value, name) => {
    headers[name] = [...(headers[name] ?? []), value];
  });

  const { body, cancel } = openBody(response.body);
  // Not every `fetch` passes its signal on to the body.
  const stopListening = onAbort(request.signal, cancel);
  const release = () => {
    stopListening();
    cancel();
  };
  if (response.redirected) {
    release();
    const hint = "Pass the second argument on, with its redirect: 'manual', so that each hop can be checked.";
    throw fault('invalid_response', url, 'was redirected inside the `fetch` option', { hint });
  }
  return { status: response.status, headers, body, mayBeDecoded: true, release };
}

// A web stream, or node-fetch's Node stream.
function openBody(stream: object | null): { body: AsyncIterable<Uint8Array>; cancel(): void } {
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
