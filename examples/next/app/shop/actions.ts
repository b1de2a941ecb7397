'use server'

import { revalidatePath } from 'next/cache'
import { attache } from '@/lib/attache'
import { retryOnConflict, updateSeller } from '@/lib/database'
import { changedText, failed, type Outcome } from '@/lib/forms'
import { currentSeller } from '@/lib/session'

export async function saveShop(id: string, form: FormData): Promise<Outcome> {
  const name = changedText(form, 'name', 60)
  if (name === '') return failed('Please give your shop a name.')

  return retryOnConflict(async () => {
    const seller = await currentSeller()
    if (!seller) return { status: 'logged-out' }
    if (seller.id !== id) return failed('You are now logged in as another seller.')

    const { problems } = await attache.save(
      form,
      { subject: id, record: `seller/${id}`, before: { avatar: seller.avatar } },
      (files) => updateSeller(seller, { name, ...files }),
    )
    revalidatePath('/', 'layout')
    return { status: 'saved', problems }
  })
}
