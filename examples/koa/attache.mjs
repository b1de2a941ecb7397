import { createAttache } from 'attache-kit'
import { defineFields, definePresets } from 'attache-kit/client'

const presets = definePresets({ tile: { geometry: '200x200#' } })

export const fields = defineFields({
  photos: { accept: 'picture/*', maxBytes: '20MB', maxFiles: 24, presets: ['tile'] },
})

export const attache = createAttache(
  // The secret is in .env. It must stay the same after a restart, or the uploads in an open form are refused.
  { '*': { SECRET_KEY: process.env.SECRET_KEY, PRESETS: presets, FIELDS: fields } },
  {
    basePath: '/files',
    authorize: { upload: ({ native: ctx }) => Boolean(ctx.state.user) && { subject: ctx.state.user } },
  },
)
