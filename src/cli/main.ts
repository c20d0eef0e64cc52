#!/usr/bin/env node
import { version } from '../../package.json';
import { DiscoveryClient, DiscoveryError, type DiscoveryEvent, type DiscoveryWarning } from '../index.js';
import { type Call, type Flags, helpText, parseFlags, toCall } from './flags.js';
import { printProvider, printStep, type Step } from './report.js';
import { printer, printJson } from './terminal.js';
import { explain, inTermsOfFlags } from './wording.js';

const out = printer(process.stdout);
const err = printer(process.stderr);

async function main(args: string[]): Promise<number> {
  try {
    const { values: flags, positionals } = parseFlags(args);
    if (!flags.help && !flags.version) return await run(toCall(flags, positionals), flags);
    for (const line of (flags.help ? helpText() : version).split('\n')) out(line);
    return 0;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    const message = inTermsOfFlags(error.message).replaceAll('\n', ' ');
    if (args.includes('--json')) printJson({ error: { code: 'usage', message } });
    err(['red', 'oidc-discover: '], message);
    err('See oidc-discover --help.');
    return 2;
  }
}

async function run({ subject, isIdentifier, client, options }: Call, flags: Flags): Promise<number> {
  const steps: Step[] = [];
  // From events, so that WebFinger's warnings are among them.
  const warnings: DiscoveryWarning[] = [];
  const onEvent = (event: DiscoveryEvent) => {
    if (event.type === 'warning') {
      const about = event.url.includes('/.well-known/webfinger?') ? 'WebFinger: ' : '';
      warnings.push({ ...event.warning, message: about + inTermsOfFlags(event.warning.message) });
    }
    if (event.type !== 'fetch') return;
    steps.push(event);
    if (flags.json) return;
    if (steps.length === 1) out(['bold', 'Steps']);
    printStep(out, event);
  };
  const discovery = new DiscoveryClient({ ...client, onEvent });

  try {
    const provider = await (isIdentifier
      ? discovery.discoverByIdentifier(subject)
      : discovery.discover(subject, options));
    const { issuer, endpoints, metadata } = provider;
    const messages = warnings.map(({ message }) => message);
    if (flags.json) printJson({ issuer, endpoints, metadata, warnings, steps });
    else printProvider(out, provider, steps, messages);
    return 0;
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const { cause, fix } = explain(error, flags, isIdentifier);
    if (flags.json) printJson({ error: { ...error, message: `${cause} ${fix}`, hint: fix }, steps });
    else printFailure(error.code, cause, fix, steps.length > 0);
    return 1;
  }
}

function printFailure(code: string, cause: string, fix: string, followsSteps: boolean): void {
  if (followsSteps) err();
  err(['red', `Failed: ${code}`]);
  err('  ', cause);
  err();
  err(['bold', 'Fix']);
  // A sentence a line. The suggested command has a line of its own, which is left whole.
  for (const line of fix.split(/\n|(?<!\n.*)(?<=\.) (?=[A-Z])/)) err('  ', line);
}

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
process.exitCode = await main(process.argv.slice(2));
