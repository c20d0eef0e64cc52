require('./main-job.cjs')(require('oidc-discovery-client')).then(console.log);
