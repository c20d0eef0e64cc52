// The Node build, which Bun and Deno get too.
import { runOn } from './client/platform.js';
import { nodePlatform } from './node/platform.js';

export * from './client/api.js';

runOn(nodePlatform);
