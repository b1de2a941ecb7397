import { attache } from '@/lib/attache'
import { requireSeller } from '@/lib/session'

/** The seller gets their own files exactly as they were uploaded, so `unaltered` keeps any location in them. */
export async function GET(): Promise<Response> {
  const { id } = await requireSeller('/shop')
  return attache.zip(attache.list(id), { name: 'attic-files', unaltered: true })
}
