import { version } from '../../package.json';
import { DiscoveryClient, DiscoveryError } from '../index.js';
import { type Call, toCall } from './call.js';
import { runChecks } from './check/run.js';
import { printFailure } from './failure.js';
import { find } from './find.js';
import { parseFlags, printHelp } from './flags.js';
import { printChecks, printFound } from './report.js';
import { type Output, Terminal } from './terminal.js';
import { Trace } from './trace.js';
import { fixFor, joined, usageMessage } from './wording.js';

/** Gives the exit status. */
export async function runCommand(args: string[], stdout: Output, stderr: Output): Promise<number> {
  const [out, err] = [new Terminal(stdout), new Terminal(stderr)];
  try {
    const { values: flags, positionals } = parseFlags(args);
    if (flags.help) printHelp(out);
    else if (flags.version) out.line(version);
    else return await run(toCall(flags, positionals), out, err);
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

async function run(call: Call, out: Terminal, err: Terminal): Promise<number> {
  const { json, check } = call.flags;
  const trace = new Trace(call, json ? undefined : out);
  const discovery = new DiscoveryClient({ ...call.client, onEvent: (event) => trace.note(event) });
  const { steps, warnings } = trace;

  try {
    const found = await find(discovery, call, trace);
    trace.end();
    if (!json) printFound(out, found, trace);
    const results = check ? await runChecks({ discovery, call, found, steps }) : undefined;
    const findings = results?.filter(({ level }) => level !== 'ok');

    const { issuer, endpoints, metadata } = found.provider;
    if (json) out.json({ resource: found.resource, issuer, endpoints, metadata, warnings, steps, findings });
    else printChecks(out, results);
    return findings?.some(({ level }) => level === 'failure') ? 1 : 0;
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
