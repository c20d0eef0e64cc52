import { version } from '../../package.json';
import { findingsAmong, passes } from '../check/finding.js';
import { DiscoveryClient, DiscoveryError } from '../index.js';
import { type Call, toCall } from './call.js';
import { checkFound, remedyFor } from './check.js';
import { printFailure } from './failure.js';
import { find } from './find.js';
import { parseFlags, printHelp } from './flags.js';
import { failureAsJson, foundAsJson } from './json.js';
import { printChecks, printFound, printKeys, printSettings, printToken } from './report.js';
import { type Output, Terminal } from './terminal.js';
import { type Input, readToken, refuseJwts, refuseOpaqueTokens, summarize } from './token.js';
import { Trace } from './trace.js';
import { fixFor, joined, usageMessage } from './wording.js';

/** Runs the command, and resolves to its exit status. */
export async function runCommand(
  args: string[],
  stdout: Output,
  stderr: Output,
  stdin?: Input,
): Promise<number> {
  const [out, err] = [new Terminal(stdout), new Terminal(stderr)];
  try {
    refuseJwts(args);
    const { values: flags, positionals } = parseFlags(args);
    refuseOpaqueTokens(positionals);
    if (flags.help) printHelp(out);
    else if (flags.version) out.line(version);
    else {
      const call = toCall(flags, positionals);
      const token = flags.token ? await readToken(stdin ?? process.stdin, err) : undefined;
      return await run(call, token, out, err);
    }
    return 0;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    const message = usageMessage(error);
    if (args.includes('--json')) out.json({ error: { code: 'usage', message } });
    err.text(['red', 'oidc-discover: '], message);
    err.line('See oidc-discover --help.');
    return 2;
  }
}

async function run(call: Call, token: string | undefined, out: Terminal, err: Terminal): Promise<number> {
  const { json, check } = call.flags;
  const trace = new Trace(call, json ? undefined : out);
  const discovery = new DiscoveryClient({ ...call.client, onEvent: (event) => trace.record(event) });

  try {
    const found = await find(discovery, call, trace);
    trace.end();
    if (!json && (check || token === undefined)) printFound(out, found, trace);
    const hasChecks = check || token !== undefined;
    const outcomes = hasChecks ? await checkFound(discovery, call, found, trace, token) : undefined;
    const keys = trace.keys(discovery.status(found.issuer, found.options).keys);
    const summary = token === undefined ? undefined : summarize(token);

    if (json)
      out.json(
        foundAsJson(found, trace, { keys, token: summary, findings: outcomes && findingsAmong(outcomes) }),
      );
    else {
      printKeys(out, keys);
      printToken(out, summary);
      printChecks(out, outcomes);
    }
    return passes(outcomes ?? []) ? 0 : 1;
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    trace.end();
    const { advice, settings } = await remedyFor(discovery, call, error, trace, token);
    const fix = fixFor(advice, call);
    if (json) out.json(failureAsJson(error, joined(fix), trace, settings));
    else {
      if (trace.steps.length > 0) err.line();
      printFailure(err, error, fix);
      printSettings(err, 'Settings that work', settings);
    }
    return 1;
  } finally {
    await discovery.close();
  }
}
