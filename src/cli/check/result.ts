import { type DiscoveryClient, DiscoveryError } from '../../index.js';
import type { Call } from '../call.js';
import type { Found } from '../find.js';
import type { Step } from '../trace.js';
import { fixFor, joined } from '../wording.js';

export interface Subject {
  readonly discovery: DiscoveryClient;
  readonly call: Call;
  readonly found: Found;
  /** The requests of the discovery. */
  readonly steps: readonly Step[];
}

export interface Result {
  readonly check: 'keys' | 'endpoints' | 'clock' | 'cors';
  /** A failure breaks logins. A note may matter to some apps. */
  readonly level: 'ok' | 'note' | 'failure';
  readonly message: string;
  readonly fix?: string;
}

export function resultsOf(check: Result['check']) {
  return {
    ok: (message: string): Result => ({ check, level: 'ok', message }),
    note: (message: string, fix: string): Result => ({ check, level: 'note', message, fix }),
    failure: (message: string, fix: string): Result => ({ check, level: 'failure', message, fix }),
  };
}

/** A request's failure as a message and a fix. Any other throw is a bug, and goes on. */
export function inWords(error: unknown, call: Call): [message: string, fix: string] {
  if (!(error instanceof DiscoveryError)) throw error;
  return [error.facts.problem, joined(fixFor(error.facts.advice, call))];
}
