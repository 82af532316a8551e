import {handleSubmit} from './lib/forms.js'
import {footer, logIn, setUpEntry} from './parts/entry.js'

handleSubmit(document.forms[0], async ({email, password}, form) => {
  try {
    await logIn(email, password)
  } catch (error) {
    if (error.status !== 400 && error.status !== 401) throw error
    form.elements.password.focus()
    form.elements.password.select()
    // An operator's own procedure may have more to say.
    throw error.reason === 'invalid-login' ? new Error('The email or password is wrong.') : error
  }
})

const rules = await setUpEntry()
footer.hidden = !rules?.open
