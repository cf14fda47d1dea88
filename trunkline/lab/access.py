"""What surrounds the lines of an exchange in memory: their profiles, their applications and the services."""

from collections.abc import Callable

from trunkline import mail
from trunkline.config import Config
from trunkline.config.profiles import to_message
from trunkline.group import Outputs
from trunkline.mail import Absent, Advice, Errand, Question, ToGroup

#: Takes a service's name, a method and a request, and gives the response.
Services = Callable[[str, str, bytes], bytes]


class Access:
    def __init__(self, config: Config, services: Services | None) -> None:
        messages = (to_message(each, config.exchange.country_code) for each in config.subscribers)
        self.profiles = {message.number: message.SerializeToString() for message in messages}
        self.services = services
        #: The services that do not answer, and every question that has been asked of any.
        self.silent: set[str] = set()
        self.questions: list[Question] = []
        self.errands: list[Errand] = []
        #: By subscriber, what takes the responses for it. A stream's token is its subscriber's number.
        self.applications: dict[str, Callable[[bytes], object]] = {}

    def serve(self, outputs: Outputs) -> list[ToGroup]:
        """The mail with which the API and the services would answer a turn."""
        answers: list[ToGroup] = []
        for item in (item for entry in mail.pack(outputs.to_lines) for item in mail.unpack_line_mail(entry)):
            if isinstance(item, Errand):
                self.errands.append(item)
            elif application := self.applications.get(item.stream or item.subscriber):
                application(item.response)
            elif item.offer:
                answers.append(Absent(item.offer))
        for question in outputs.questions:
            self.questions.append(question)
            if self.services is None:
                raise ValueError(f"a call needs the {question.service} service, which does not run in the lab")
            if question.service not in self.silent:
                response = self.services(question.service, question.method, question.request)
                answers.append(Advice(question.ticket, response))
        return answers
