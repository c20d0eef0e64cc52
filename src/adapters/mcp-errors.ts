// The hints of `discoverByResource` may send the reader to `discover`. An app that uses `mcpDiscovery` has no use for
// the result of that call, so it gets only the advice that it can follow.
import { type Advice, isCall, isSetting, wordsOf } from '../errors/advice.js';
import { DiscoveryError } from '../index.js';

const OPTIONS_OF_DISCOVER = ['metadataUrl', 'metadata', 'profile', 'ignoreTrailingSlash'];

export function throwMcpError(error: unknown): never {
  if (!(error instanceof DiscoveryError)) throw error;
  const { name: _, code, cause, facts, ...details } = error;
  const advice = facts.advice.filter((step) => canFollow(step, code === 'issuer_mismatch'));
  if (advice.length === facts.advice.length) throw error;
  const hint =
    wordsOf(advice) ||
    (code === 'invalid_resource'
      ? 'Pass the URL of the MCP server itself.'
      : "The MCP server's owner must correct its metadata.");
  throw new DiscoveryError(code, facts.problem, { ...details, cause, hint });
}

function canFollow({ phrases, only }: Advice, isMismatch: boolean): boolean {
  const options = phrases.filter(isSetting).map(({ option }) => option);
  // For a mismatch, the other settings work only together with another issuer, which this app cannot choose.
  const isForeign = (option: string) =>
    isMismatch ? option !== 'expectedIssuer' : OPTIONS_OF_DISCOVER.includes(option);
  return !only && !phrases.some(isCall) && !options.some(isForeign);
}
