import { version } from '../../package.json';
import { DiscoveryClient, DiscoveryError } from '../index.js';
import { type Call, toCall } from './call.js';
import { runChecks } from './check.js';
import { printFailure } from './failure.js';
import { find } from './find.js';
import { parseFlags, printHelp } from './flags.js';
import { printChecks, printFound, printKeys, printToken } from './report.js';
import { type Output, Terminal } from './terminal.js';
import { type Input, readToken, refuseJwts, refuseOpaqueTokens, summarize } from './token.js';
import { Trace } from './trace.js';
import { fixFor, joined, usageMessage } from './wording.js';

/** Gives the exit status. */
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
  const discovery = new DiscoveryClient({ ...call.client, onEvent: (event) => trace.note(event) });
  const { steps, warnings } = trace;

  try {
    const found = await find(discovery, call, trace);
    trace.end();
    const isTokenOnly = token !== undefined && !check;
    if (!json && !isTokenOnly) printFound(out, found, trace);
    const result = check || isTokenOnly ? await runChecks(discovery, call, found, steps, token) : undefined;
    const keys = result && trace.keys(discovery.status(...found.again).keys.ids);
    const summary = token === undefined ? undefined : summarize(token);

    const { resource, provider } = found;
    const { issuer, endpoints, metadata } = provider;
    if (json)
      out.json({
        resource,
        issuer,
        endpoints,
        metadata,
        warnings,
        steps,
        keys,
        token: summary,
        findings: result?.findings,
      });
    else {
      printKeys(out, keys);
      printToken(out, summary);
      printChecks(out, result?.outcomes);
    }
    return result?.ok === false ? 1 : 0;
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const fix = fixFor(error.facts.advice, call);
    if (json) {
      const hint = joined(fix);
      out.json({ error: { ...error, message: `${error.facts.problem} ${hint}`, hint }, steps });
    } else {
      if (steps.length > 0) err.line();
      printFailure(err, error, fix);
    }
    return 1;
  } finally {
    await discovery.close();
  }
}
