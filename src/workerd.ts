// The web build for Cloudflare Workers. There, I/O ends with the request that began it, unless it is handed over.
// @ts-expect-error only workerd has this module, and its types would be a dependency for one function
import * as workers from 'cloudflare:workers';
import { runOn } from './client/platform.js';
import { webPlatform } from './http/web-platform.js';

export * from './client/api.js';

runOn({ ...webPlatform, waitUntil: workers.waitUntil });
