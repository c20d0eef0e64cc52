// To a check, a failed request is a result like any other.
import { DiscoveryError } from '../index.js';

/** Pass this to `catch` to get a `DiscoveryError` as a value. An abort or a bug is rethrown. */
export function asResult(error: unknown): DiscoveryError {
  if (error instanceof DiscoveryError) return error;
  throw error;
}

/**
 * A plain `instanceof` narrows to the union of the error's codes, so TypeScript would keep the class in the `else`
 * branch.
 */
export function isFailure(result: unknown): result is DiscoveryError {
  return result instanceof DiscoveryError;
}
