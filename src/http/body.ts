// Reads and decompresses a response body, within the size limit.

import { concatBytes, decodeUtf8 } from '../common/bytes.js';
import { option, say } from '../errors/advice.js';
import { UNUSABLE } from '../errors/create.js';
import { fault } from './faults.js';
import type { Transport } from './transport.js';
import { header, type Receiver, type ResponseHead } from './transport.js';

/** How long we wait for an optional body, such as the reason in an error response. */
const OPTIONAL_BODY_MS = 500;
/** Values that servers put in Content-Encoding although they name no compression. */
const NO_CODING = /^(identity|none|binary|chunked|utf-?\d+|)$/;

export interface Reply extends ResponseHead {
  /** The decompressed body. It is absent if the `BodyRule` did not ask for it. */
  readonly body?: Uint8Array | undefined;
  /** The name of a content coding that we cannot decode. The body is then as it was received. */
  readonly undecoded?: string | undefined;
}

/**
 * Decides from a response's status and headers how much of its body to read, or returns `undefined` to skip it. If an
 * optional body is too large, broken or slow, the request goes on without it.
 */
export type BodyRule = (head: ResponseHead) => { maxBytes: number; isOptional?: boolean } | undefined;

/** Collects one response as the transport delivers it. */
export class ReplyReader implements Receiver {
  readonly #url: URL;
  readonly #ruleFor: BodyRule;
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  #rule: ReturnType<BodyRule>;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** The status is 0 until the response begins to arrive. */
  head: ResponseHead = { status: 0, headers: {} };

  constructor(url: URL, ruleFor: BodyRule) {
    this.#url = url;
    this.#ruleFor = ruleFor;
  }

  get isOptional(): boolean {
    return this.#rule?.isOptional === true;
  }

  start(head: ResponseHead, stopReading: () => void): boolean {
    this.head = head;
    this.#rule = this.#ruleFor(head);
    if (!this.#rule) return false;
    if (this.isOptional) this.#timer = setTimeout(stopReading, OPTIONAL_BODY_MS);
    this.#checkSize(Number(header(head.headers, 'content-length')));
    return true;
  }

  push(chunk: Uint8Array): void {
    this.#size += chunk.length;
    this.#checkSize(this.#size);
    this.#chunks.push(chunk);
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
  }

  finish(decompress: Transport['decompress']): Reply {
    const { head } = this;
    if (!this.#rule) return head;
    const received = concatBytes(this.#chunks, this.#size);
    const declared = header(head.headers, 'content-encoding');
    // The spread comes last because, on Node 20, adding a property after a spread is ten times slower.
    const asReceived = { body: received, ...head };
    // A `fetch` may have decompressed the body already, and we assume so if the body is valid UTF-8. We cannot just try
    // to decompress it, because indented JSON can be valid raw deflate data.
    if (!declared || received.length === 0 || (head.mayBeDecoded && decodeUtf8(received) !== undefined))
      return asReceived;

    const codings = declared
      .toLowerCase()
      .split(/[\s,]+/)
      .filter((name) => !NO_CODING.test(name))
      .reverse();
    const result = decompress
      ? decompress(asReceived, codings, this.#rule.maxBytes, this.#url)
      : { body: received, undecoded: codings[0] };
    if (!result) throw this.#tooLarge();
    return { ...result, ...head };
  }

  #checkSize(size: number): void {
    if (this.#rule && size > this.#rule.maxBytes) throw this.#tooLarge();
  }

  #tooLarge(): Error {
    const { status, headers } = this.head;
    return fault('response_too_large', this.#url, `got a body of more than ${this.#rule?.maxBytes} bytes`, {
      status,
      facts: { ...UNUSABLE.facts, symptom: /html/i.test(`${headers['content-type']}`) && 'other_format' },
      hint: [
        'Check the URL.',
        say`If the document really is that large, raise ${option('maxResponseBytes')}.`,
      ],
    });
  }
}
