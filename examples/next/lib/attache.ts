import { createAttache } from 'attache-kit'
import { DATA_DIR } from './database'
import { fields, presets, QUOTA_MB } from './fields'
import { currentSeller } from './session'

// The hosts are a function, so that `next build` needs no secret.
export const attache = createAttache(
  () => ({
    '*': {
      SECRET_KEY: process.env.SECRET_KEY,
      // A folder. For a bucket: { provider: 'AWS', bucket, region }.
      FOG_CONFIG: { provider: 'Local', local_root: DATA_DIR, bucket: 'files' },
      FIELDS: fields,
      QUOTA: `${QUOTA_MB}MB`,
      PRESETS: presets,
      ONLY_PRESETS: true,
    },
  }),
  {
    basePath: '/files',
    localDir: `${DATA_DIR}/attache`,
    authorize: {
      async upload() {
        const seller = await currentSeller()
        return seller ? { subject: seller.id } : false
      },
    },
  },
)
