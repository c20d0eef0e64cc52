// Records the requests and warnings of one discovery, and prints each request as it ends.

import { masked } from '../common/text.js';
import type { DiscoveryError, DiscoveryEvent, DiscoveryWarning, ProviderStatus } from '../index.js';
import type { Call } from './call.js';
import type { Terminal } from './terminal.js';
import { reword } from './wording.js';

const MAX_CHALLENGE_LENGTH = 1024;
const REASON_INDENT = ' '.repeat(16);

export interface Step
  extends Omit<Extract<DiscoveryEvent, { type: 'fetch' }>, 'error' | 'issuer' | 'level' | 'message'> {
  /** Only on the request that asks a resource for its challenge. */
  readonly challenge?: string | null;
  /** How many earlier requests for this URL have failed. */
  readonly retry?: number;
  readonly error?: { readonly code: string; readonly message: string };
}

/** The JWKS that a check fetched. */
export interface KeysSummary extends Pick<Step, 'url' | 'lifetimeMs' | 'lifetimeSource'> {
  readonly ids: readonly string[];
  /** How long it is served after it expires, while the provider fails. */
  readonly staleMs: number;
}

export class Trace {
  readonly startedAt = performance.now();
  readonly steps: Step[] = [];
  /** These come from events, so they include the warnings about WebFinger and resource documents. */
  readonly warnings: DiscoveryWarning[] = [];
  readonly #call: Call;
  readonly #out: Terminal | undefined;
  #keysStep: Omit<KeysSummary, 'ids' | 'staleMs'> | undefined;
  #hasEnded = false;
  #retries = 0;

  constructor(call: Call, out: Terminal | undefined) {
    this.#call = call;
    this.#out = out;
  }

  record(event: DiscoveryEvent): void {
    if (event.type === 'fetch' && event.document === 'keys' && event.lifetimeSource) {
      const { url, lifetimeMs = 0, lifetimeSource } = event;
      this.#keysStep = { url: masked(url), lifetimeMs, lifetimeSource };
    }
    if (this.#hasEnded) return;
    if (event.type === 'warning') {
      const about = event.document === 'webfinger' ? 'WebFinger: ' : '';
      const { facts, message } = event.warning;
      this.warnings.push({
        ...event.warning,
        message: about + (facts ? reword(facts.wording, this.#call) : message),
      });
    }
    if (event.type === 'fetch') {
      const { error, issuer: _, ...step } = event;
      this.addStep(step, error);
    }
  }

  addStep(request: Step, error?: DiscoveryError): void {
    // A retry starts again at the first URL, before any redirect.
    const retry = this.steps.some(({ url }) => url === request.url) ? this.#retries : 0;
    this.#retries = error?.retryable ? retry + 1 : retry;
    const step = {
      ...request,
      ...(retry > 0 && { retry }),
      ...(error && { error: { code: error.code, message: error.facts.problem } }),
    };
    this.steps.push(step);
    // A document that arrived and was refused is explained once, by the failure that follows.
    const outcome = error?.facts.outcome ?? (request.status === 200 ? '' : undefined);
    if (this.#out) printStep(this.#out, step, outcome, this.steps.length === 1);
  }

  keys({
    state,
    ids = [],
    freshUntil = 0,
    usableUntil = freshUntil,
  }: ProviderStatus['keys']): KeysSummary | undefined {
    if (!this.#keysStep || state === 'missing') return undefined;
    // For a JWKS with no usable key, `usableUntil` is the time it arrived, which is before `freshUntil`.
    const staleMs = Math.max(Math.round(usableUntil - freshUntil), 0);
    return { ...this.#keysStep, ids: ids.map(masked), staleMs };
  }

  /** Stops recording steps. Later requests are the checks' own, and are not printed. */
  end(): void {
    this.#hasEnded = true;
  }
}

/** The steps for --json. Their URLs stay whole in `steps`, since the checks request them. */
export function maskedSteps(steps: readonly Step[]): Step[] {
  return steps.map((step) => ({
    ...step,
    url: masked(step.url),
    ...(step.challenge && { challenge: maskedChallenge(step.challenge) }),
  }));
}

// Each quoted value is masked by itself, so that a secret in a URL does not hide the parameters after it.
function maskedChallenge(challenge: string): string {
  return challenge.slice(0, MAX_CHALLENGE_LENGTH).split('"').map(masked).join('"');
}

function printStep(
  out: Terminal,
  { url, status, durationMs, challenge, retry, error }: Step,
  outcome: string | undefined,
  isFirst: boolean,
): void {
  if (isFirst) out.line(['bold', 'Steps']);
  const color = error ? 'red' : status === 200 ? 'green' : 'yellow';
  out.line(
    '  ',
    [color, String(status ?? '---')],
    ['dim', `${Math.round(durationMs)} ms`.padStart(9)],
    `  ${masked(url)}`,
  );
  const notes = [
    retry && `retry ${retry}`,
    outcome ?? error?.message,
    !error &&
      challenge !== undefined &&
      (challenge ? `challenge: ${maskedChallenge(challenge)}` : 'no challenge'),
  ].filter(Boolean);
  if (notes.length > 0) out.text(REASON_INDENT, notes.join(', '));
}
