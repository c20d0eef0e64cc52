// Evaluates a bundle, and then an expression, in Vercel's edge runtime.
import { readFileSync } from 'node:fs';
import { EdgeVM } from '@edge-runtime/vm';

const [bundle, expression] = process.argv.slice(2);
const edge = new EdgeVM({ initialCode: readFileSync(bundle, 'utf8') });
console.log(JSON.stringify(await edge.evaluate(expression)));
process.exit();
